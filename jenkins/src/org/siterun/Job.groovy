package org.siterun

import com.cloudbees.groovy.cps.NonCPS
import groovy.json.JsonOutput

/** The job file that the CLI signs. */
class Job {

    private static final int LONGEST_NOTE = 1000

    @NonCPS
    static Map command(Map parameters, Map origin, String workingFolder) {
        return [
            script: Scripts.RUN_JOB,
            files: ['job.json': fileText(parameters, origin)],
            keys: [SITERUN_KEY: parameters.credentialsId],
            variables: Scripts.variables(parameters, workingFolder),
        ]
    }

    @NonCPS
    static String fileText(Map parameters, Map origin) {
        Map job = [origin: origin]
        for (String name in ['steps', 'env', 'timeout', 'wait', 'dryRun']) {
            if (parameters.containsKey(name)) {
                job.put(name, parameters.get(name))
            }
        }
        return "${JsonOutput.toJson(job)}${parameters.containsKey('env') ? padding() : ''}\n"
    }

    // Jenkins keeps each step's arguments with the build and shows them to its readers, masking a
    // secret only where it stands unescaped. It keeps none of over 1,024 characters: hence the spaces.
    @NonCPS
    static String padding() {
        return String.format('%16384s', '')
    }

    /** For the audit log only, so a note that is unset or too long must not stop a deploy. */
    @NonCPS
    static Map origin(String url, String job, List causes) {
        Map notes = [url: url, job: job]
        for (Map cause in causes) {
            notes.putIfAbsent('user', cause.userId)
        }
        Map origin = [:]
        for (String name in notes.keySet()) {
            Object note = notes.get(name)
            if (note instanceof String) {
                origin.put(name, note.substring(0, Math.min(note.length(), LONGEST_NOTE)))
            }
        }
        return origin
    }

}
