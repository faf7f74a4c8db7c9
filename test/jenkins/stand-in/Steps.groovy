package standin

import java.nio.file.Files
import java.nio.file.attribute.PosixFilePermissions

/** Jenkins' own steps, with their parameter names and their quirks. */
class Steps {

    // An agent's own encoding can be anything, so this one mangles whatever relies on it.
    private static final String AGENT_ENCODING = 'ISO-8859-1'

    private final Build build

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

    Object node(String label = null, Closure body) {
        build.say("Running on ${label ?: 'web1'} in ${build.workspace}")
        build.workspace.mkdirs()
        return branch.within(folder: build.workspace) { withEnv(["WORKSPACE=${build.workspace}"], body) }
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
        if (!resolve('').deleteDir()) {
            error("Unable to delete '${resolve('')}'")
        }
    }

    boolean fileExists(String path) {
        return resolve(path).exists()
    }

    String readFile(Map given) {
        return resolve(only(given, 'file', 'encoding').file).getText(given.encoding ?: AGENT_ENCODING)
    }

    void writeFile(Map given) {
        File target = resolve(only(given, 'file', 'text', 'encoding').file)
        target.parentFile.mkdirs()
        target.setText(given.text, given.encoding ?: AGENT_ENCODING)
    }

    Object sh(String script) {
        return sh(script: script)
    }

    Object sh(Map given) {
        only(given, 'script', 'label', 'encoding', 'returnStatus')
        resolve('')
        int status = Shell.run(given.script, given.encoding ?: AGENT_ENCODING, build)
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
        return only(given, 'credentialsId', 'keyFileVariable') + [type: 'ssh', variable: given.keyFileVariable]
    }

    Object withCredentials(List<Map> bindings, Closure body) {
        File folder = new File("${pwd(tmp: true)}/secretFiles/${UUID.randomUUID()}")
        try {
            Map bound = bindings.collectEntries { binding -> [(binding.variable): bind(binding, folder)] }
            return branch.within([variables: branch.variables + bound, secrets: branch.secrets + bound.values()], body)
        } finally {
            folder.deleteDir()
        }
    }

    Map parallel(Map branches) {
        Branch parent = branch
        Map results = [:].asSynchronized()
        List<Throwable> failures = [].asSynchronized()
        Map<Branch, Closure> forks = branches.collectEntries { name, body -> [(parent.fork(name)): { results[name] = body() }] }
        List<Thread> threads = forks.collect { child, body ->
            Thread.start {
                Branch.CURRENT.set(child)
                try {
                    body()
                } catch (Throwable failure) {
                    build.say('Failed in this branch')
                    failures.add(failure)
                } finally {
                    parent.children.remove(child)
                }
            }
        }
        threads*.join()
        if (failures) {
            throw failures[0]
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
            Thread.sleep(20)
        }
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

    private static void chmod(File file, String mode) {
        Files.setPosixFilePermissions(file.toPath(), PosixFilePermissions.fromString(mode))
    }

    private File resolve(String path) {
        if (!branch.folder) {
            error('Required context class hudson.FilePath is missing')
        }
        return branch.folder.toPath().resolve(path).toFile()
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
        folder.mkdirs()
        [folder.parentFile, folder].each { closed -> chmod(closed, 'rwx------') }
        File key = new File(folder, binding.variable)
        key.setText(credential.secret + (binding.type == 'ssh' ? '\n\n' : ''), 'UTF-8')
        chmod(key, 'r--------')
        return key.path
    }

}
