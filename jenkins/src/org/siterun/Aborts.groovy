package org.siterun

import com.cloudbees.groovy.cps.NonCPS

/** What a build does on its way out after an abort or a timeout. Both are an InterruptedException. */
class Aborts {

    private static final Map WHEN_LIVE = [
        'deploy': 'the release went live all the same.',
        'rollback': 'the rollback was made all the same.',
        'restore': 'the backup was restored all the same.',
        'import': 'the data was replaced all the same.',
    ]

    /** A step throws while its agent is offline, and that must not take the place of an abort under way. */
    static void attempt(Script pipeline, String what, Closure steps) {
        try {
            steps.call(null)
        } catch (InterruptedException abort) {
            throw abort
        } catch (Exception failure) { // groovylint-disable-line CatchException
            pipeline.echo "siterun could not ${what} (${failure.getMessage()})."
        }
    }

    /** The sandbox cannot add words to an abort, so they go to the console and the build's description. */
    static void warn(Script pipeline, String site, String warning) {
        String line = "siterun ${site}: aborted, but ${warning}"
        String before = pipeline.currentBuild.getDescription()
        String description = before ? "${before}\n${line}" : line
        pipeline.currentBuild.setDescription(description) // groovylint-disable-line UnnecessarySetter
        pipeline.echo "WARNING: ${line}"
    }

    /** Says where an aborted job has left its site. The result is null if there is none yet. */
    static void report(Script pipeline, Map parameters, Map result) {
        String warning = warningAbout(result, parameters.site)
        if (warning != null && "${parameters.dryRun}".toString() != 'true') {
            warn(pipeline, parameters.site, warning)
        }
        List steps = result == null ? [] : result.steps
        for (Map step in steps) {
            if (step.summary != null) {
                pipeline.echo Results.asText("${step.type}: ${step.summary}".toString())
            }
        }
    }

    /** Null if the job left nothing behind. A description may be HTML, so the owner's words stay out. */
    @NonCPS
    private static String warningAbout(Map result, String site) {
        String look = "See siteStatus, or run: sudo siterun status ${site}"
        String unknown = "the outcome is not known yet, and the job may still change the site. ${look}"
        if (result == null || result.steps.isEmpty()) {
            return unknown
        }
        String made = null
        boolean changed = false
        for (Map step in result.steps) {
            changed = changed || (step.changed && step.type != 'backup' && Results.stateAfter(step) != 'prepared')
            if (WHEN_LIVE.containsKey(step.type) && step.status != 'skipped') {
                String state = Results.stateAfter(step)
                if (state == null || state == 'unfinished') {
                    return state == null ? unknown : "the ${step.type} is unfinished. ${look}"
                }
                made = state == 'live' ? WHEN_LIVE.get(step.type) : made
            }
        }
        return made ?: (changed ? "the job may already have changed the site. ${look}" : null)
    }

}
