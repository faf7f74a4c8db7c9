package standin

import groovy.json.JsonOutput
import java.util.concurrent.BlockingQueue
import java.util.concurrent.ConcurrentHashMap
import java.util.concurrent.LinkedBlockingQueue
import java.util.concurrent.TimeUnit

/** One throwaway host, as the build sees it. The runner carries each request to agent.ts there. */
class Agent {

    private static final long GIVE_UP_MS = 20000

    final String name
    final List<String> labels
    int visits = 0
    /** The connection is down, and the agent's processes run on. */
    volatile boolean offline = false

    private final Map<String, BlockingQueue<Map>> answers = new ConcurrentHashMap<>()

    Agent(String name, List<String> labels) {
        this.name = name
        this.labels = [name] + labels
    }

    /** An answer without an id says that the agent has gone, to all who wait. */
    void receive(Map answer) {
        (answer.id ? [answers[answer.id]] : answers.values())*.add(answer)
    }

    Object ask(Map request = [:], String operation, File path) {
        BlockingQueue<Map> queue = send(request, operation, path)
        return valueOf(Build.current.whileWaiting { queue.take() })
    }

    byte[] read(File file) {
        return ask('read', file).decodeBase64()
    }

    void write(File file, byte[] bytes, int mode = 0666) {
        ask('write', file, bytes: bytes.encodeBase64().toString(), mode: mode)
    }

    int runScript(String script, String encoding) {
        Build build = Build.current
        Branch branch = Branch.CURRENT.get()
        BlockingQueue<Map> queue = send([script: script, variables: build.variables], 'script', branch.folder)
        long giveUpAt = Long.MAX_VALUE
        while (System.currentTimeMillis() < giveUpAt) {
            Map answer = build.whileWaiting { queue.poll(20, TimeUnit.MILLISECONDS) }
            if (answer?.containsKey('line')) {
                build.say(new String(answer.line.decodeBase64(), encoding))
            } else if (answer) {
                return valueOf(answer)
            }
            if (branch.interrupted && offline) {
                build.say("Could not connect to ${name} to send interrupt signal to process")
                return -1
            }
            if (branch.interrupted && giveUpAt == Long.MAX_VALUE) {
                giveUpAt = System.currentTimeMillis() + GIVE_UP_MS
                build.say('Sending interrupt signal to process')
                send([:], 'terminate', branch.folder)
            }
        }
        build.say('After 20s process did not stop')
        return -1
    }

    private static Object valueOf(Map answer) {
        if (answer.error) {
            throw new StepFailure(answer.error)
        }
        return answer.value
    }

    private BlockingQueue<Map> send(Map request, String operation, File path) {
        if (offline) {
            throw new StepFailure("Unable to create live FilePath for ${name}")
        }
        String id = UUID.randomUUID()
        answers[id] = new LinkedBlockingQueue<>()
        println JsonOutput.toJson(agent: name, request: request + [id: id, operation: operation, path: path.path])
        return answers[id]
    }

}
