package org.siterun

import com.cloudbees.groovy.cps.NonCPS

/** The parameters of siteBackup. A problem is returned as text. */
class Backup {

    @NonCPS
    static String problemWith(Map given) {
        if (given.containsKey('nodes')) {
            return "siteBackup: it takes no 'nodes'. Call it inside node, with an 'output' of its own for each server."
        }
        return Parameters.problemWithStep('siteBackup', given, [], ['files', 'output', 'keep']) ?:
            Parameters.named('siteBackup', problemWithOutput(given))
    }

    /** The parameters of siteRun. */
    @NonCPS
    static Map asJob(Map given) {
        Map job = Parameters.asJob('backup', given)
        if (job.output != null) {
            job.steps.get(0).put('download', true)
        }
        return job
    }

    @NonCPS
    private static String problemWithOutput(Map given) {
        if (given.output == null) {
            boolean discarded = "${given.keep}".toString() == 'false'
            return discarded ? "'keep: false' needs an 'output', or the backup would be nowhere." : null
        }
        return given.mailbox == null ? null : "'output' cannot go with 'mailbox', which carries no download. Drop one."
    }

}
