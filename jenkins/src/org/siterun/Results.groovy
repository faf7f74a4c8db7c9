package org.siterun

import com.cloudbees.groovy.cps.NonCPS
import groovy.json.JsonSlurper

/** Reads what the CLI reported. */
class Results {

    private static final String CONTROLS = '[\\p{Cc}\\x{2028}-\\x{202e}\\x{2066}-\\x{2069}&&[^\\t\\n]]'

    /** The result with its exitCode. A CLI that wrote no whole line gets a result made for it. */
    @NonCPS
    static Map read(String text, int exitCode, Map parameters) {
        if (!isWhole(text)) {
            return absent(exitCode, parameters)
        }
        Map result = PlainData.copy(new JsonSlurper().parseText(text))
        result.put('exitCode', exitCode)
        String hint = result.error == null ? null : Ssh.hintFor(result.error, parameters)
        if (hint != null) {
            result.error.put('message', "${result.error.message} ${hint}".toString())
        }
        return result
    }

    @NonCPS
    static boolean isWhole(String text) {
        return text.endsWith('\n')
    }

    /** A failure that the library found, in the shape of the CLI's. */
    @NonCPS
    static Map made(String site, String status, int exitCode, String code, String message) {
        return [event: 'result', version: 1, site: site, status: status, steps: [], exitCode: exitCode,
                error: [code: code, message: message]]
    }

    /** Returns the result to the pipeline, or fails the build with it. */
    static Map handOver(Script pipeline, Map parameters, Map result) {
        if (result.status != 'succeeded' && parameters.failOnError) {
            // A Tally has cleaned each node's part of its message.
            String message = result.nodes == null ? asText(result.error.message) : result.error.message
            pipeline.error "siterun ${result.site}: ${result.status} (${result.error.code}): ${message}"
        }
        Description.offer(pipeline, parameters.site, result)
        return result
    }

    /** A site's owner can write a result's words. They must not steer the console or pass for our lines. */
    @NonCPS
    static String asText(String words) {
        return words.replaceAll('\\r\\n?|\\n', '\n    | ').replaceAll(CONTROLS, '?')
    }

    /** A rollback stays made even if the site then fails its health check. */
    @NonCPS
    static boolean madeItsChange(Map result) {
        return result.status == 'succeeded' || stateOfChange(result) == 'live'
    }

    /** Where a job of one deploy or rollback step has left the site, or null if it does not say. */
    @NonCPS
    static String stateOfChange(Map result) {
        return result.steps.isEmpty() ? null : stateAfter(result.steps.get(0))
    }

    @NonCPS
    static String stateAfter(Map step) {
        return step.details == null ? null : step.details.state
    }

    /** Whether a job that did not succeed is known to have left the site alone. */
    @NonCPS
    static boolean changedNothing(Map result) {
        // A mailbox's file system can also fail while the job runs.
        if (result.error.code == 'MAILBOX_UNUSABLE') {
            return false
        }
        return ['refused', 'busy'].contains(result.status) || result.error.code == 'NOTHING_TO_ROLL_BACK'
    }

    /** The CLI also writes a result without steps when it has lost its job, but then gives no duration. */
    @NonCPS
    static boolean ranNoStep(Map result) {
        return result.steps.isEmpty() && (result.durationMs != null || changedNothing(result))
    }

    /** A rollback's summary holds the restore command, if the release had changed the database. */
    @NonCPS
    static String summaryOfChange(Map result) {
        Map step = result.steps.get(0)
        return step.changed ? step.summary : null
    }

    @NonCPS
    private static Map absent(int exitCode, Map parameters) {
        String site = parameters.site
        boolean byMailbox = parameters.mailbox != null
        String status = 'refused'
        String code = 'HELPER_LOST'
        String message
        if (exitCode == 64) {
            code = 'USAGE'
            message = 'The CLI refused its arguments; the console says why. Check site names and durations.'
        } else if (exitCode == 126 || exitCode == 127) {
            code = 'NOT_INSTALLED'
            message = byMailbox || parameters.ssh != null ?
                "This agent cannot run siterun. Install its npm package, and put the command in the agent's PATH." :
                "This agent cannot run /usr/local/bin/siterun. Use the web server's, or run: sudo siterun install"
        } else {
            String cause = exitCode < 0 ? 'Jenkins lost track of the CLI' : 'The CLI ended without a result'
            String log = byMailbox ? "As the site's owner, see: siterun mailbox log" : 'See: sudo siterun log'
            status = 'failed'
            message = "${cause} (status ${exitCode}). The job may have run in part. ${log} ${site}"
        }
        return made(site, status, exitCode, code, message)
    }

}
