package org.siterun

import com.cloudbees.groovy.cps.NonCPS
import groovy.json.JsonSlurper

/** Reads what the CLI reported. */
class Results {

    /** The result with its exitCode. A CLI that wrote no whole line gets a result made for it. */
    @NonCPS
    static Map read(String text, int exitCode, String site) {
        Map result = text.endsWith('\n') ? PlainData.copy(new JsonSlurper().parseText(text)) : absent(exitCode, site)
        result.put('exitCode', exitCode)
        return result
    }

    @NonCPS
    static String describeFailure(Map result) {
        return "siterun ${result.site}: ${result.status} (${result.error.code}): ${result.error.message}"
    }

    @NonCPS
    private static Map absent(int exitCode, String site) {
        String status = 'refused'
        String code = 'HELPER_LOST'
        String message
        if (exitCode == 64) {
            code = 'USAGE'
            message = "The CLI refused its arguments; the console says why. Check the site's name."
        } else if (exitCode == 126 || exitCode == 127) {
            code = 'NOT_INSTALLED'
            message = "This agent cannot run /usr/local/bin/siterun. Use the web server's, or run: sudo siterun install"
        } else {
            String cause = exitCode < 0 ? 'Jenkins lost track of the CLI' : 'The CLI ended without a result'
            status = 'failed'
            message = "${cause} (status ${exitCode}). The job may have run in part. See: sudo siterun log ${site}"
        }
        return [event: 'result', version: 1, site: site, status: status, steps: [],
                error: [code: code, message: message]]
    }

}
