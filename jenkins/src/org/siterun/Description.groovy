package org.siterun

import com.cloudbees.groovy.cps.NonCPS

/** Names the site and its commit in the job's list of builds. */
class Description {

    private static final List STEPS_OF_CODE = ['deploy', 'rollback', 'git', 'artifact']
    private static final int SHORT_COMMIT = 12

    /** Only a job that has put code live counts, so that a status or a backup before it does not take the place. */
    static void offer(Script pipeline, String site, Map result) {
        if (putCodeLive(result) && !pipeline.currentBuild.getDescription()) {
            pipeline.currentBuild.setDescription(textOf(site, result)) // groovylint-disable-line UnnecessarySetter
        }
    }

    @NonCPS
    private static boolean putCodeLive(Map result) {
        if (result.status != 'succeeded' || result.dryRun) {
            return false
        }
        for (Map step in result.steps) {
            if (STEPS_OF_CODE.contains(step.type) && Results.stateAfter(step) != 'prepared') {
                return true
            }
        }
        return false
    }

    /** A description may be HTML, and the site's owner reports the revision. An artifact has none. */
    @NonCPS
    private static String textOf(String site, Map result) {
        String commit = result.revision ?: ''
        return commit.matches(BuiltCommit.COMMIT_ID) ? "${site} ${commit.substring(0, SHORT_COMMIT)}" : site
    }

}
