package org.siterun

import com.cloudbees.groovy.cps.NonCPS

/**
 * Checks what a pipeline passed, as far as the CLI cannot. A problem is returned as text, because
 * the sandbox forbids making a useful exception and a NonCPS method may not call the error step.
 */
class Parameters {

    private static final List REQUIRED = ['site', 'credentialsId']
    private static final List OPTIONAL = [
        'credentialsType', 'ssh', 'sshCredentialsId', 'sshKnownHosts', 'mailbox', 'pickup', 'env', 'timeout', 'wait',
        'dryRun', 'failOnError',
    ]
    private static final List JOB_ONLY = ['steps', 'artifact', 'junit', 'output']
    private static final List TEXTS = [
        'site', 'credentialsId', 'artifact', 'junit', 'mailbox', 'pickup', 'output', 'from', 'to', 'fromCredentialsId',
        'ssh', 'fromSsh', 'sshCredentialsId', 'sshKnownHosts',
    ]
    private static final List FLAGS = ['dryRun', 'failOnError', 'files', 'keep']
    // Were these left out for being null, a job would do more than the pipeline meant, or do it elsewhere.
    private static final List NEVER_NULL = [
        'ref', 'commit', 'uri', 'dryRun', 'mailbox', 'nodes', 'release', 'prepareOnly', 'database', 'to', 'from',
        'output', 'files', 'keep', 'ssh', 'fromSsh', 'sshCredentialsId', 'sshKnownHosts',
    ]

    /** What is wrong with the parameters of siteRun, or null. */
    @NonCPS
    static String problemWithJob(Map given) {
        return problemWithStep('siteRun', given, given.artifact == null ? ['steps'] : [], JOB_ONLY)
    }

    /** What is wrong with the parameters of a step that takes these beside the shared ones, or null. */
    @NonCPS
    static String problemWithStep(String step, Map given, List required, List optional) {
        return problemWith(step, given, joined(REQUIRED, required), joined(optional, OPTIONAL))
    }

    /** What is wrong with the parameters of a step that takes only these, or null. */
    @NonCPS
    static String problemWith(String step, Map given, List required, List optional) {
        String problem = unknownName(given, joined(required, optional)) ?:
            missingValue(given, required) ?:
            wrongValue(given) ?:
            Ssh.problemWith(given)
        return named(step, problem)
    }

    @NonCPS
    static String named(String step, String problem) {
        return problem == null ? null : "${step}: ${problem}".toString()
    }

    /** The parameters of siteRun for a job of one step, whose fields are the parameters that siteRun lacks. */
    @NonCPS
    static Map asJob(String type, Map given) {
        Map step = [type: type]
        Map job = [steps: [step]]
        List ofJob = joined(joined(REQUIRED, OPTIONAL), JOB_ONLY)
        Map plain = PlainData.copy(given)
        for (String name in plain.keySet()) {
            Map owner = ofJob.contains(name) ? job : step
            owner.put(name, plain.get(name))
        }
        return job
    }

    /** The parameters of one node's job. A null leaves a name out. */
    @NonCPS
    static Map forNode(Map given, Map step, Map overrides) {
        Map job = [:]
        for (String name in joined(REQUIRED, OPTIONAL)) {
            job.put(name, given.get(name))
        }
        job.put('steps', [step])
        job.putAll(overrides)
        return PlainData.copy(job)
    }

    @NonCPS
    static Map withDefaults(Map given) {
        Map parameters = PlainData.copy(given)
        parameters.putIfAbsent('steps', [[type: 'artifact']])
        parameters.put('failOnError', "${parameters.failOnError}".toString() != 'false')
        return parameters
    }

    @NonCPS
    private static String unknownName(Map given, List known) {
        for (Object key in given.keySet()) {
            String name = "${key}"
            if (!known.contains(name)) {
                String near = Spelling.nearest(name, known)
                String hint = near == null ? '' : " Did you mean '${near}'?"
                return "unknown parameter '${name}'.${hint} It takes: ${String.join(', ', known)}."
            }
        }
        return null
    }

    @NonCPS
    private static String missingValue(Map given, List needed) {
        for (String name in needed) {
            if (given.get(name) == null) {
                return given.containsKey(name) ? PlainData.problemWith(null, name) : "'${name}' is required."
            }
        }
        return null
    }

    @NonCPS
    private static String wrongValue(Map given) {
        for (Object name in given.keySet()) {
            Object value = given.get(name)
            boolean leftOut = value == null && !NEVER_NULL.contains(name)
            String problem = leftOut ? null : problemWithValue("${name}", value)
            if (problem != null) {
                return problem
            }
        }
        return null
    }

    @NonCPS
    private static String problemWithValue(String name, Object value) {
        if (value == null) {
            return PlainData.problemWith(value, name)
        }
        String text = value instanceof CharSequence || value instanceof Boolean ? value.toString() : ''
        if (TEXTS.contains(name) && (text == '' || value instanceof Boolean)) {
            return "'${name}' must be text, and not empty."
        }
        if (name == 'mailbox' && !text.startsWith('/')) {
            return "'mailbox' must be the folder's absolute path on the agent."
        }
        if (name == 'credentialsType' && !['file', 'ssh'].contains(text)) {
            return "'credentialsType' must be 'file' or 'ssh'."
        }
        if (FLAGS.contains(name) && !['true', 'false'].contains(text)) {
            return "'${name}' must be true or false."
        }
        return PlainData.problemWith(value, name)
    }

    @NonCPS
    private static List joined(List first, List second) {
        List names = []
        names.addAll(first)
        for (String name in second) {
            if (!names.contains(name)) {
                names.add(name)
            }
        }
        return names
    }

}
