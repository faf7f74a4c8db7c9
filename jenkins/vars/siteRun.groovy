import org.siterun.Job
import org.siterun.Parameters
import org.siterun.Results
import org.siterun.Scripts

// Parallel branches share this object, so it keeps no state outside a call.
Map call(Map given = [:]) {
    String problem = Parameters.problemWithJob(given)
    if (problem != null) {
        error problem
    }
    Map parameters = Parameters.withDefaults(given)
    String folder = "${pwd(tmp: true)}/siterun-${UUID.randomUUID()}"
    List variables = Scripts.variables(parameters, pwd())
    Map result
    try {
        // An abort signals every script that shares a working folder, so each call has its own.
        // It is one level down because Jenkins puts the key and the log beside it, in "job@tmp".
        dir("${folder}/job") {
            result = submit(parameters, variables)
        }
    } finally {
        dir(folder) {
            deleteDir()
        }
    }
    if (result.status != 'succeeded' && parameters.failOnError) {
        error Results.describeFailure(result)
    }
    return result
}

private Map submit(Map parameters, List variables) {
    Map origin = Job.origin(env.BUILD_URL, env.JOB_NAME, currentBuild.getBuildCauses())
    // writeFile takes no mode, so the folder is closed before it holds anything.
    sh label: 'Make a private folder', script: Scripts.CLOSE_FOLDER, encoding: 'UTF-8'
    writeFile file: 'job.json', text: Job.fileText(parameters, origin), encoding: 'UTF-8'
    int exitCode
    withCredentials([keyBinding(parameters)]) {
        withEnv(variables) {
            exitCode = sh(label: 'Run the siterun job', script: Scripts.RUN_JOB, returnStatus: true, encoding: 'UTF-8')
        }
    }
    String text = fileExists('result.json') ? readFile(file: 'result.json', encoding: 'UTF-8') : ''
    return Results.read(text, exitCode, parameters.site)
}

private Object keyBinding(Map parameters) {
    if (parameters.credentialsType == 'ssh') {
        return sshUserPrivateKey(credentialsId: parameters.credentialsId, keyFileVariable: 'SITERUN_KEY_FILE')
    }
    return file(credentialsId: parameters.credentialsId, variable: 'SITERUN_KEY_FILE')
}
