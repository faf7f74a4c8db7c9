package org.siterun

/** One job on the current agent. What became of it can still be asked after an abort. */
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
        List variables = Scripts.variables(parameters, pipeline.pwd())
        new PrivateFolder(pipeline).within { submit(variables) }
        return result
    }

    boolean mayHaveRun() {
        return started && (result == null || !Results.ranNoStep(result))
    }

    /** Null if an abort came first, and the CLI had not ended when Jenkins stopped waiting. */
    Map knownResult() {
        return result
    }

    private void submit(List variables) {
        Map origin = Job.origin(pipeline.env.BUILD_URL, pipeline.env.JOB_NAME, pipeline.currentBuild.getBuildCauses())
        pipeline.writeFile file: 'job.json', text: Job.fileText(parameters, origin), encoding: 'UTF-8'
        try {
            int exitCode = runCli(variables)
            result = Results.read(resultText(), exitCode, parameters)
        } catch (InterruptedException abort) {
            Aborts.attempt(pipeline, "read the job's result") {
                String text = resultText()
                result = Results.isWhole(text) ? Results.read(text, CANCELLED, parameters) : null
            }
            throw abort
        }
    }

    private int runCli(List variables) {
        Map script = [label: 'Run the siterun job', script: Scripts.RUN_JOB, returnStatus: true, encoding: 'UTF-8']
        int exitCode
        pipeline.withCredentials([keyBinding()]) {
            pipeline.withEnv(variables) {
                started = true
                exitCode = pipeline.sh(script)
            }
        }
        return exitCode
    }

    private String resultText() {
        return pipeline.fileExists('result.json') ? pipeline.readFile(file: 'result.json', encoding: 'UTF-8') : ''
    }

    private Object keyBinding() {
        String id = parameters.credentialsId
        if (parameters.credentialsType == 'ssh') {
            return pipeline.sshUserPrivateKey(credentialsId: id, keyFileVariable: 'SITERUN_KEY_FILE')
        }
        return pipeline.file(credentialsId: id, variable: 'SITERUN_KEY_FILE')
    }

}
