package org.siterun

import com.cloudbees.groovy.cps.NonCPS
import groovy.json.JsonOutput

/** What siteCopy tells "siterun copy", which takes no job file, and what its result means. */
class Copy {

    private static final List REQUIRED = ['from', 'to', 'credentialsId']
    private static final List OPTIONAL = [
        'fromCredentialsId', 'files', 'credentialsType', 'ssh', 'fromSsh', 'sshCredentialsId', 'sshKnownHosts', 'env',
        'timeout', 'wait', 'dryRun', 'failOnError',
    ]

    @NonCPS
    static String problemWith(Map given) {
        if (given.containsKey('mailbox')) {
            return "siteCopy: a mailbox carries no backup. Drop 'mailbox', and use 'ssh' or the sites' own agent."
        }
        return Parameters.problemWith('siteCopy', given, REQUIRED, OPTIONAL) ?:
            Parameters.named('siteCopy', problemWithDurations(given) ?: problemWithEnv(PlainData.copy(given.env)))
    }

    /** The result and any warning are about the receiver, so that is the site. */
    @NonCPS
    static Map withDefaults(Map given) {
        Map parameters = Parameters.withDefaults(given)
        parameters.put('site', parameters.to)
        parameters.putIfAbsent('fromCredentialsId', parameters.credentialsId)
        return parameters
    }

    @NonCPS
    static Map command(Map parameters, Map origin) {
        return PlainData.copy([
            script: Scripts.COPY,
            files: ['origin.json': JsonOutput.toJson(origin), 'env.txt': envText(parameters.env)],
            keys: [SITERUN_KEY: parameters.credentialsId, SITERUN_FROM_KEY: parameters.fromCredentialsId],
            variables: [
                "SITERUN_FROM=${parameters.from}",
                "SITERUN_SITE=${parameters.site}",
                'SITERUN_MAILBOX=',
                "SITERUN_TIMEOUT=${parameters.timeout ?: ''}",
                "SITERUN_WAIT=${parameters.get('wait') ?: ''}",
                "SITERUN_DRY_RUN=${parameters.dryRun}",
                "SITERUN_FILES=${parameters.files}",
            ],
        ])
    }

    /** A copy checks the receiver, backs up the source, and only then changes anything. */
    @NonCPS
    static boolean endedBeforeImport(Map result) {
        return result.source == null ? !result.steps.isEmpty() : result.source.status != 'succeeded'
    }

    /** One NAME=VALUE a line, escaped for printf's %b. */
    @NonCPS
    private static String envText(Map env) {
        if (env == null) {
            return '\n'
        }
        List lines = []
        for (String name in env.keySet()) {
            String line = "${name}=${env.get(name)}"
            lines.add(line.replaceAll('\\\\', '\\\\\\\\').replaceAll('\\n', '\\\\n'))
        }
        lines.add(Job.padding())
        return "${String.join('\n', lines)}\n"
    }

    /** The shell would leave out an empty one, and the CLI never see it. */
    @NonCPS
    private static String problemWithDurations(Map given) {
        for (String name in ['timeout', 'wait']) {
            Object value = given.get(name)
            if (value != null && !(value instanceof CharSequence && value.length() > 0)) {
                return "'${name}' must be a duration, such as '10m'."
            }
        }
        return null
    }

    /** The variables pass through the CLI's own environment. */
    @NonCPS
    private static String problemWithEnv(Object env) {
        if (!(env instanceof Map)) {
            return env == null ? null : "'env' must be a map of names to values."
        }
        for (String name in env.keySet()) {
            Object value = env.get(name)
            if (!name.matches('(?!SITERUN_)[A-Za-z_][A-Za-z0-9_]*')) {
                return "'env' has '${name}'. Give a variable's name that does not begin with SITERUN_."
            }
            if (value instanceof Map || value instanceof List || !value.toString().matches('[^\\x00]*')) {
                return "'env.${name}' must be text, without NUL."
            }
        }
        return null
    }

}
