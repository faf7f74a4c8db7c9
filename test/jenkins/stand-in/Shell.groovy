package standin

import java.util.concurrent.TimeUnit

/** Runs a script as Jenkins' durable task does: from a file, into a log, and found again by a cookie. */
class Shell {

    private static final String COOKIE = 'JENKINS_SERVER_COOKIE'
    private static final long SOFT_KILL_MS = 5000
    private static final long GIVE_UP_MS = 20000

    static int run(String script, String encoding, Build build) {
        Branch branch = Branch.CURRENT.get()
        File control = new File("${branch.folder}@tmp/durable-${UUID.randomUUID()}")
        [branch.folder, control]*.mkdirs()
        File file = new File(control, 'script.sh')
        File log = new File(control, 'jenkins-log.txt')
        file.setText(script, 'UTF-8')
        log.createNewFile()
        String cookie = "durable-${branch.folder.path.bytes.encodeHex()}"
        ProcessBuilder builder = new ProcessBuilder('sh', '-xe', file.path).directory(branch.folder)
        builder.redirectErrorStream(true).redirectOutput(log).redirectInput(new File('/dev/null'))
        builder.environment().putAll(build.variables + [(COOKIE): cookie])
        try {
            int status = log.withInputStream { output -> follow(builder.start(), output, encoding, cookie, build) }
            branch.throwIfInterrupted()
            return status
        } finally {
            control.deleteDir()
        }
    }

    private static int follow(Process process, InputStream output, String encoding, String cookie, Build build) {
        ByteArrayOutputStream line = new ByteArrayOutputStream()
        long giveUpAt = Long.MAX_VALUE
        boolean ended = false
        while (!ended && System.currentTimeMillis() < giveUpAt) {
            ended = process.waitFor(20, TimeUnit.MILLISECONDS)
            for (int next = output.read(); next >= 0; next = output.read()) {
                if (next == 10) {
                    build.say(line.toString(encoding))
                    line.reset()
                } else {
                    line.write(next)
                }
            }
            if (Branch.CURRENT.get().interrupted && giveUpAt == Long.MAX_VALUE) {
                giveUpAt = System.currentTimeMillis() + GIVE_UP_MS
                build.say('Sending interrupt signal to process')
                terminateAll(cookie)
            }
        }
        if (line.size() > 0) {
            build.say(line.toString(encoding))
        }
        if (!ended) {
            build.say('After 20s process did not stop')
        }
        return ended ? process.exitValue() : -1
    }

    /** Only this build's own processes are looked at. Each gets TERM twice, as it may in Jenkins. */
    private static void terminateAll(String cookie) {
        long deadline = System.currentTimeMillis() + SOFT_KILL_MS
        List<String> own = family(new File('/proc/self').canonicalFile.name)
        List<String> marked = own.findAll { pid -> readProc("${pid}/environ").contains(COOKIE + '=' + cookie + '\0') }
        // Children first. TERM never reaches root's processes, and the wait for them runs out.
        marked.collectMany { pid -> family(pid) }.each { pid ->
            2.times { ['kill', '-TERM', pid].execute().waitFor() }
            while (readProc("${pid}/stat") && System.currentTimeMillis() < deadline) {
                Thread.sleep(20)
            }
        }
    }

    /** A process's descendants, then itself. */
    private static List<String> family(String pid) {
        List<String> threads = new File("/proc/${pid}/task").list()?.toList() ?: []
        List<String> children = threads.collectMany { thread -> readProc("${pid}/task/${thread}/children").tokenize() }
        return children.collectMany { child -> family(child) } + pid
    }

    /** Empty if the process has gone or is not this user's. */
    private static String readProc(String path) {
        try {
            return new File("/proc/${path}").text
        } catch (IOException ignored) {
            return ''
        }
    }

}
