package standin

/** Jenkins' own steps, with their parameter names and their quirks. */
class Steps {

    // An agent's own encoding can be anything, so this one mangles whatever relies on it.
    private static final String AGENT_ENCODING = 'ISO-8859-1'

    private final Build build
    private final Map<String, Map> stashes = [:]
    private int lastMilestone = -1

    Steps(Build build) {
        this.build = build
    }

    void echo(String message) {
        build.say(message)
    }

    void error(String message) {
        throw new StepFailure(message)
    }

    void unstable(String message) {
        build.say("WARNING: ${message}")
        build.worsen('UNSTABLE')
    }

    /** Each agent has one executor. Of several that fit a label, the least used is taken. */
    Object node(String label = null, Closure body) {
        List<Agent> fitting = build.agents.values().findAll { candidate -> !label || label in candidate.labels }
        Agent chosen = (fitting - branch.agents).min { candidate -> candidate.visits }
        assert chosen : "Jenkins would wait for ever for an executor on ${label}"
        if (chosen.offline) {
            build.say("Still waiting to schedule task: ${chosen.name} is offline")
        }
        while (chosen.offline) {
            branch.throwIfInterrupted()
            build.whileWaiting { Thread.sleep(20) }
        }
        chosen.visits++
        build.say("Running on ${chosen.name} in ${build.workspace}")
        chosen.ask('makeFolder', build.workspace)
        List variables = [
            "WORKSPACE=${build.workspace}", "NODE_NAME=${chosen.name}", "NODE_LABELS=${chosen.labels.join(' ')}",
        ]
        return branch.within(agents: branch.agents + chosen, folder: build.workspace) { withEnv(variables, body) }
    }

    Object stage(String name, Closure body) {
        build.say("[Pipeline] { (${name})")
        return body()
    }

    Object dir(String path, Closure body) {
        return branch.within([folder: resolve(path)], body)
    }

    /** Like Jenkins, it does not make the temporary folder. */
    String pwd(Map given = [:]) {
        return resolve('').path + (only(given, 'tmp').tmp ? '@tmp' : '')
    }

    void deleteDir() {
        agent.ask('remove', resolve(''))
    }

    boolean fileExists(String path) {
        return agent.ask('exists', resolve(path))
    }

    String readFile(String path) {
        return readFile(file: path)
    }

    String readFile(Map given) {
        return new String(agent.read(resolve(only(given, 'file', 'encoding').file)), given.encoding ?: AGENT_ENCODING)
    }

    void writeFile(Map given) {
        File target = resolve(only(given, 'file', 'text', 'encoding').file)
        agent.write(target, given.text.toString().getBytes(given.encoding ?: AGENT_ENCODING))
    }

    /** It knows no patterns: "includes" is one file. */
    void stash(Map given) {
        only(given, 'name', 'includes')
        stashes[given.name] = [file: given.includes, bytes: agent.read(resolve(given.includes))]
    }

    void unstash(String name) {
        agent.write(resolve(stashes[name].file), stashes[name].bytes)
    }

    Object sh(String script) {
        return sh(script: script)
    }

    Object sh(Map given) {
        only(given, 'script', 'label', 'encoding', 'returnStatus')
        int status = agent.runScript(given.script, given.encoding ?: AGENT_ENCODING)
        branch.throwIfInterrupted()
        if (status != 0 && !given.returnStatus) {
            error("script returned exit code ${status}")
        }
        return given.returnStatus ? status : null
    }

    /** An empty value unsets a variable, and NAME+ANYTHING goes in front of NAME. */
    Object withEnv(List overrides, Closure body) {
        Map variables = [:] + branch.variables
        overrides.each { override ->
            List<String> pair = override.toString().split('=', 2)
            String name = pair[0].tokenize('+')[0]
            String rest = name == pair[0] ? null : build.variables[name]
            variables[name] = pair[1] ? [pair[1], rest].findAll().join(':') : null
        }
        return branch.within([variables: variables], body)
    }

    Map file(Map given) {
        return only(given, 'credentialsId', 'variable') + [type: 'file']
    }

    Map string(Map given) {
        return only(given, 'credentialsId', 'variable') + [type: 'string']
    }

    Map sshUserPrivateKey(Map given) {
        only(given, 'credentialsId', 'keyFileVariable', 'passphraseVariable', 'usernameVariable')
        return given + [type: 'ssh', variable: given.keyFileVariable]
    }

    Object withCredentials(List<Map> bindings, Closure body) {
        File folder = new File("${pwd(tmp: true)}/secretFiles/${UUID.randomUUID()}")
        Object value
        try {
            Map bound = bindings.collectEntries { binding -> [(binding.variable): bind(binding, folder)] }
            bound += partsOf(bindings, 'passphrase')
            Map variables = branch.variables + bound + partsOf(bindings, 'username')
            value = branch.within([variables: variables, secrets: branch.secrets + bound.values()], body)
        } catch (Throwable failure) {
            // As in every block step of Jenkins', the body's failure outranks that of the clean-up.
            try {
                agent.ask('remove', folder)
            } catch (StepFailure second) {
                failure.addSuppressed(second)
            }
            throw failure
        }
        agent.ask('remove', folder)
        return value
    }

    Map parallel(Map branches) {
        Branch parent = branch
        Map results = [:].asSynchronized()
        List<Throwable> failures = [].asSynchronized()
        Map<Branch, Closure> forks = branches.collectEntries { name, body -> [(parent.fork(name)): { results[name] = body() }] }
        List<Thread> threads = forks.collect { child, body ->
            Thread.start {
                Branch.CURRENT.set(child)
                build.turn.lock()
                try {
                    body()
                } catch (Throwable failure) {
                    build.say('Failed in this branch')
                    failures.add(failure)
                } finally {
                    parent.children.remove(child)
                    build.turn.unlock()
                }
            }
        }
        build.whileWaiting { threads*.join() }
        if (failures) {
            // Jenkins ranks an abort below every other failure.
            throw failures.find { failure -> !(failure instanceof Interruption) } ?: failures[0]
        }
        return [:] + results
    }

    /** The clock is the caller's: the time is up when it says so. */
    Object timeout(Map given, Closure body) {
        only(given, 'time', 'unit')
        build.timed.add(branch)
        try {
            return body()
        } finally {
            build.timed.remove(branch)
        }
    }

    void input(Map given) {
        build.say("Input requested: ${only(given, 'message', 'submitter').message}")
        while (!build.approvals.tryAcquire()) {
            branch.throwIfInterrupted()
            build.whileWaiting { Thread.sleep(20) }
        }
    }

    /** It fetches nothing. As in Jenkins, it returns its variables and sets none. */
    Map checkout(Map scm) {
        needWorkspace()
        return [:] + scm
    }

    /** There is only this build, so it never waits. */
    Object lock(String resource, Closure body) {
        build.say("Lock acquired on [${resource}]")
        try {
            return body()
        } finally {
            build.say("Lock released on [${resource}]")
        }
    }

    void milestone(int ordinal) {
        if (branch != build.trunk) {
            error('Using a milestone step inside parallel is not allowed')
        }
        if (ordinal <= lastMilestone) {
            error("Invalid ordinal ${ordinal}, as the previous one was ${lastMilestone}")
        }
        lastMilestone = ordinal
        build.say("Trying to pass milestone ${ordinal}")
    }

    void pipeline(Closure body) {
        new Declarative(build).run(body)
    }

    private static Branch getBranch() {
        return Branch.CURRENT.get()
    }

    private static Map only(Map given, String... names) {
        Set unknown = given.keySet() - names.toList()
        if (unknown) {
            throw new IllegalArgumentException("The stand-in knows no parameter ${unknown}")
        }
        return given
    }

    private Agent getAgent() {
        needWorkspace()
        return branch.agents.last()
    }

    private File resolve(String path) {
        needWorkspace()
        return branch.folder.toPath().resolve(path).toFile()
    }

    private void needWorkspace() {
        if (!branch.folder) {
            error('Required context class hudson.FilePath is missing')
        }
    }

    /** A part that a credential lacks unsets its variable. */
    private Map partsOf(List<Map> bindings, String part) {
        String key = "${part}Variable"
        return bindings.findAll { binding -> binding[key] }.collectEntries { binding ->
            [(binding[key]): build.credentials[binding.credentialsId][part]]
        }
    }

    private String bind(Map binding, File folder) {
        Map credential = build.credentials[binding.credentialsId]
        if (!credential) {
            error("Could not find credentials entry with ID '${binding.credentialsId}'")
        }
        if (credential.type != binding.type) {
            error("Credentials '${binding.credentialsId}' is of type '${credential.type}' where '${binding.type}' was expected")
        }
        if (binding.type == 'string') {
            return credential.secret
        }
        [folder.parentFile, folder].each { closed -> agent.ask('makeFolder', closed, mode: 0700) }
        File key = new File(folder, binding.variable)
        agent.write(key, (credential.secret + (binding.type == 'ssh' ? '\n\n' : '')).getBytes('UTF-8'), 0400)
        return key.path
    }

}
