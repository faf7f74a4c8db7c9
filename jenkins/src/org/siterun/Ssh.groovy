package org.siterun

import com.cloudbees.groovy.cps.NonCPS

/** The parameters that send a job over ssh. The CLI checks an address. A problem is returned as text. */
class Ssh {

    // The CLI's errors name this file as the place for a host key, so it has the parameter's name.
    private static final String KNOWN_HOSTS_FILE = 'sshKnownHosts'
    private static final String NODE_PREFIX = 'ssh://'
    private static final List SETTINGS = ['sshCredentialsId', 'sshKnownHosts']

    @NonCPS
    static String problemWith(Map given) {
        if (given.ssh != null && given.nodes != null) {
            return "'ssh' cannot go with 'nodes'. Give each server there, as 'ssh://web1.example.org'."
        }
        boolean used = given.ssh != null || given.fromSsh != null || hasNode(PlainData.copy(given.nodes))
        if (used) {
            return given.mailbox == null ? null : "a job goes over ssh or through a mailbox. Drop 'mailbox', or ssh."
        }
        for (String name in SETTINGS) {
            if (given.get(name) != null) {
                return "'${name}' needs 'ssh', or an entry of 'nodes' such as 'ssh://web1.example.org'."
            }
        }
        return null
    }

    /** Whether this entry of nodes is an address, and no agent's name or label. */
    @NonCPS
    static boolean isNode(String label) {
        return label.startsWith(NODE_PREFIX)
    }

    @NonCPS
    static boolean areAllNodes(List labels) {
        for (String label in labels) {
            if (!isNode(label)) {
                return false
            }
        }
        return true
    }

    @NonCPS
    static String addressOf(String label) {
        return label.substring(NODE_PREFIX.length(), label.length())
    }

    /** What two entries of nodes have in common if they plainly name one server. */
    @NonCPS
    static String serverOf(String label) {
        return isNode(label) ? label.toLowerCase().replaceAll('(?<=//).*@|:22$', '') : label
    }

    /** The overrides for one node's job, where a null leaves a name out. */
    @NonCPS
    static Map forNode(String label, Map overrides) {
        Map all = isNode(label) ? [ssh: addressOf(label)] : [sshCredentialsId: null, sshKnownHosts: null]
        all.putAll(overrides)
        return all
    }

    /** The command, with what Scripts.FIND_THE_WAY reads. An empty value unsets a variable of the build's. */
    @NonCPS
    static Map addTo(Map command, Map parameters) {
        Map whole = PlainData.copy(command)
        whole.put('script', "${Scripts.FIND_THE_WAY}${command.script}")
        whole.variables.addAll([
            "SITERUN_SSH=${parameters.ssh ?: ''}",
            "SITERUN_FROM_SSH=${parameters.fromSsh ?: ''}",
            'SITERUN_SSH_USER=',
            'SITERUN_SSH_IDENTITY=',
        ])
        if (parameters.sshKnownHosts != null) {
            whole.files.put(KNOWN_HOSTS_FILE, "${parameters.sshKnownHosts}\n")
        }
        return PlainData.copy(whole)
    }

    /** What the CLI's error lacks for an agent that keeps no files, or null. */
    @NonCPS
    static String hintFor(Map error, Map parameters) {
        boolean lacksKey = error.code == 'SSH_HOST_KEY_UNKNOWN' && parameters.sshKnownHosts == null
        return lacksKey ? "Or give that line as the step's sshKnownHosts." : null
    }

    @NonCPS
    private static boolean hasNode(Object labels) {
        if (labels instanceof List) {
            for (Object label in labels) {
                if (label instanceof String && isNode(label)) {
                    return true
                }
            }
        }
        return false
    }

}
