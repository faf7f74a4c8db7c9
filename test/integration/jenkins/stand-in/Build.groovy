package standin

import groovy.json.JsonOutput
import java.util.concurrent.ConcurrentHashMap
import java.util.concurrent.CopyOnWriteArrayList
import java.util.concurrent.Semaphore
import java.util.concurrent.locks.ReentrantLock

/** One run of a Jenkinsfile. */
class Build {

    static volatile Build current

    private static final List<String> RESULTS = ['SUCCESS', 'UNSTABLE', 'FAILURE', 'ABORTED']
    private static final int LONGEST_KEPT_ARGUMENT = 1024

    final Steps steps = new Steps(this)
    final Branch trunk = new Branch()
    final Semaphore approvals = new Semaphore(0)
    final List<Branch> timed = new CopyOnWriteArrayList<>()
    final Map<String, String> environment = new ConcurrentHashMap<>()
    // Jenkins runs one branch's Groovy at a time, and changes branch only where a step waits.
    final ReentrantLock turn = new ReentrantLock(true)
    final Map<String, Agent> agents
    final Map<String, Map> credentials
    final File workspace
    final File library
    final String startedBy
    final String cause
    /** What a checkout returns. Null in a job whose Jenkinsfile does not come from git. */
    final Map scm
    String description

    private final Map settings
    private final Map<String, Script> vars = [:]
    private final List<Map> calls = new CopyOnWriteArrayList<>()
    private String result = 'SUCCESS'

    Build(Map settings) {
        this.settings = settings
        environment.putAll(settings.env)
        agents = settings.agents.collectEntries { name, labels -> [(name): new Agent(name, labels)] }
        credentials = settings.credentials
        workspace = new File(settings.workspace)
        library = new File(settings.library)
        startedBy = settings.startedBy
        cause = settings.cause
        scm = settings.scm
    }

    Map<String, String> getVariables() {
        return ([:] + environment + Branch.CURRENT.get().variables).findAll { name, value -> value != null }
    }

    void say(String text) {
        Branch branch = Branch.CURRENT.get()
        branch.mask(text).split('\n', -1).each { line -> println JsonOutput.toJson(line: branch.label + line) }
    }

    Object whileWaiting(Closure wait) {
        turn.unlock()
        try {
            return wait()
        } finally {
            turn.lock()
        }
    }

    synchronized void worsen(String other) {
        result = [result, other].max { name -> RESULTS.indexOf(name) }
    }

    Object global(String name) {
        Object value = [env: new Env(), currentBuild: new RunWrapper(), scm: scm][name] ?: variables[name]
        if (value == null) {
            throw new MissingPropertyException("No such property: ${name}")
        }
        return value
    }

    Object invoke(String name, Object[] arguments) {
        if (vars[name]) {
            return vars[name].invokeMethod('call', arguments)
        }
        Branch branch = Branch.CURRENT.get()
        branch.throwIfInterrupted()
        // Jenkins may save the whole program at any step.
        Sandbox.assertSerializes([arguments, vars.values()*.binding*.variables], "At the step ${name}")
        calls.add([step: name, arguments: kept(arguments.findAll { argument -> !(argument instanceof Closure) })])
        Object value = steps.invokeMethod(name, arguments)
        if (name == settings.pauseAfter) {
            steps.input(message: "Paused after ${name}")
        }
        return value
    }

    /** What Jenkins stores of a step's arguments, for all who may see the build. */
    private static Object kept(Object value) {
        switch (value) {
            case Map: return value.collectEntries { name, item -> [(name): kept(item)] }
            case List: return value.collect { item -> kept(item) }
            case CharSequence: return value.length() > LONGEST_KEPT_ARGUMENT ? null : Branch.CURRENT.get().mask("${value}")
            default: return value instanceof Closure ? null : value
        }
    }

    void obey(Map message) {
        switch (message.order) {
            case null: agents[message.agent].receive(message.answer); break
            case 'approve': approvals.release(); break
            case 'disconnect': agents[message.name].offline = true; break
            case 'timeout': timed*.interrupt(new Interruption('Timeout has been exceeded')); break
            default: trunk.interrupt(new Interruption('Aborted by user'))
        }
    }

    Map run() {
        Sandbox.USED.clear()
        Branch.CURRENT.set(trunk)
        turn.lock()
        Object returned = null
        String error = null
        try {
            returned = load().run()
            Sandbox.assertSerializes(returned, 'What the Jenkinsfile returned')
        } catch (Throwable failure) {
            error = failure instanceof StepFailure || failure instanceof Interruption ? failure.message : failure.toString()
            say(failure instanceof Interruption ? error : "ERROR: ${error}")
            worsen(failure instanceof Interruption ? 'ABORTED' : 'FAILURE')
        }
        say("Finished: ${result}")
        return [result: result, error: error, returned: returned, calls: calls, groovy: GroovySystem.version,
                description: description, signatures: Sandbox.USED.sort()]
    }

    private Script load() {
        CompiledLibrary compiled = CompiledLibrary.at(library)
        if (settings.jenkinsfile.contains("@Library('siterun')")) {
            compiled.vars.each { name, type -> vars[name] = type.newInstance() }
        }
        return compiled.parse(settings.jenkinsfile)
    }

}
