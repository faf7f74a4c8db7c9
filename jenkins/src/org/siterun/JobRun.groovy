package org.siterun

/** One job, or one copy, on the current agent. What became of it can still be asked after an abort. */
class JobRun implements Serializable {

    private static final long serialVersionUID = 1

    private static final int CANCELLED = 130

    private final Script pipeline
    private final Map parameters
    private boolean started = false
    private Map result

    JobRun(Script pipeline, Map parameters) {
        this.pipeline = pipeline
        this.parameters = parameters
    }

    Map run() {
        Map origin = Job.origin(pipeline.env.BUILD_URL, pipeline.env.JOB_NAME, pipeline.currentBuild.getBuildCauses())
        Map command = copies() ? Copy.command(parameters, origin) : Job.command(parameters, origin, pipeline.pwd())
        new PrivateFolder(pipeline).within { submit(Ssh.addTo(command, parameters)) }
        return result
    }

    /** Runs it as the whole of a step: a failure fails the build, and an abort says where the site stands. */
    Map runAsStep() {
        try {
            return Results.handOver(pipeline, parameters, run())
        } catch (InterruptedException abort) {
            if (mayHaveRun()) {
                Aborts.report(pipeline, parameters, result)
            }
            throw abort
        }
    }

    boolean mayHaveRun() {
        if (result == null) {
            return started
        }
        return !Results.ranNoStep(result) && !(copies() && Copy.endedBeforeImport(result))
    }

    /** Null if an abort came first, and the CLI had not ended when Jenkins stopped waiting. */
    Map knownResult() {
        return result
    }

    private boolean copies() {
        return parameters.containsKey('from')
    }

    /** A command is a script, with the files, keys and variables that it reads. */
    private void submit(Map command) {
        for (String name in PlainData.namesIn(command.files)) {
            pipeline.writeFile file: name, text: command.files.get(name), encoding: 'UTF-8'
        }
        try {
            int exitCode = runCli(command)
            result = Results.read(resultText(), exitCode, parameters)
        } catch (InterruptedException abort) {
            Aborts.attempt(pipeline, "read the job's result") {
                String text = resultText()
                result = Results.isWhole(text) ? Results.read(text, CANCELLED, parameters) : null
            }
            throw abort
        }
    }

    private int runCli(Map command) {
        Map script = [label: 'Run the siterun job', script: command.script, returnStatus: true, encoding: 'UTF-8']
        List bindings = new Credentials(pipeline, parameters).bindingsFor(command.keys)
        int exitCode
        // In this order, so that a credential sets what the variables have unset.
        pipeline.withEnv(command.variables) {
            pipeline.withCredentials(bindings) {
                started = true
                exitCode = pipeline.sh(script)
            }
        }
        return exitCode
    }

    private String resultText() {
        return pipeline.fileExists('result.json') ? pipeline.readFile(file: 'result.json', encoding: 'UTF-8') : ''
    }

}
