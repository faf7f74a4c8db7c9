package org.siterun

import com.cloudbees.groovy.cps.NonCPS

/** The library's only shell text. It is constant: what varies arrives in quoted variables. */
class Scripts {

    static final String CLOSE_FOLDER = 'chmod 700 . ..'

    // The job file loses its name before the job starts, so not even a crashed agent leaves it behind.
    // If the report's folder cannot be made, the CLI is the one to say so, in a result.
    // Without the last exec, an abort would end the shell, and so the step, while the job still ran.
    static final String RUN_JOB = '''set +x
exec <job.json
rm job.json
[ -z "$SITERUN_JUNIT" ] || mkdir -p "${SITERUN_JUNIT%/*}/" || true
exec /usr/local/bin/siterun run --result result.json \\
    ${SITERUN_ARTIFACT:+--artifact "$SITERUN_ARTIFACT"} \\
    ${SITERUN_JUNIT:+--junit "$SITERUN_JUNIT"} \\
    -- "$SITERUN_SITE" -
'''

    /** For withEnv, where an empty value unsets a variable that the build happens to have. */
    @NonCPS
    static List variables(Map parameters, String workingFolder) {
        return PlainData.copy([
            "SITERUN_SITE=${parameters.site}",
            "SITERUN_ARTIFACT=${absolute(parameters.artifact, workingFolder)}",
            "SITERUN_JUNIT=${absolute(parameters.junit, workingFolder)}",
        ])
    }

    @NonCPS
    private static String absolute(String path, String workingFolder) {
        if (path == null) {
            return ''
        }
        return path.startsWith('/') ? path : "${workingFolder}/${path}"
    }

}
