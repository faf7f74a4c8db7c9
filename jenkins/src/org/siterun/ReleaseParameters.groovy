package org.siterun

import com.cloudbees.groovy.cps.NonCPS

/** Checks how the parameters of siteDeploy and siteRollback go together. A problem is returned as text. */
class ReleaseParameters {

    private static final List SOURCES = ['ref', 'artifact', 'release']
    private static final List OF_DEPLOY = [
        'ref', 'commit', 'artifact', 'release', 'prepareOnly', 'database', 'fresh', 'nodes', 'batchSize',
    ]
    private static final List OF_ROLLBACK = ['to', 'from', 'nodes']
    private static final List OF_ONE_SERVER = ['release', 'prepareOnly', 'to', 'from']

    @NonCPS
    static String problemWithDeploy(Map given) {
        return Parameters.problemWithStep('siteDeploy', given, [], OF_DEPLOY) ?:
            Parameters.named('siteDeploy', problemWithSource(given) ?: problemWithNodes(given))
    }

    @NonCPS
    static String problemWithRollback(Map given) {
        return Parameters.problemWithStep('siteRollback', given, [], OF_ROLLBACK) ?:
            Parameters.named('siteRollback', problemWithNodes(given))
    }

    @NonCPS
    static boolean namesNoSource(Map given) {
        return among(given, SOURCES).isEmpty()
    }

    @NonCPS
    private static String problemWithSource(Map given) {
        if (among(given, SOURCES).size() > 1) {
            return "give only one of 'ref', 'artifact' and 'release'."
        }
        // An unset variable must not turn the deploy of an artifact into that of a commit.
        if (namesNoSource(given) && given.containsKey('artifact')) {
            return PlainData.problemWith(null, 'artifact')
        }
        return given.commit != null && given.ref == null ? "'commit' needs the 'ref' that it is on." : null
    }

    @NonCPS
    private static String problemWithNodes(Map given) {
        if (given.nodes == null) {
            return given.batchSize == null ? null : "'batchSize' needs 'nodes'."
        }
        List single = among(given, OF_ONE_SERVER)
        if (!single.isEmpty()) {
            return "'${single.get(0)}' cannot go with 'nodes', as each server has release ids of its own. Drop one."
        }
        if (given.batchSize != null && !"${given.batchSize}".toString().matches('[1-9][0-9]{0,5}')) {
            return "'batchSize' must be a whole number, 1 or more."
        }
        return problemWithLabels(PlainData.copy(given.nodes))
    }

    @NonCPS
    private static String problemWithLabels(Object labels) {
        String wrongShape = "'nodes' must be a list of agents' names or labels, or of addresses such as 'ssh://web1'."
        if (!(labels instanceof List) || labels.isEmpty()) {
            return wrongShape
        }
        List seen = []
        for (Object label in labels) {
            // Jenkins reads an empty label as "any agent".
            if (!(label instanceof String) || label.trim() == '') {
                return wrongShape
            }
            // Without an address, the job would run on the current agent.
            if (Ssh.isNode(label) && Ssh.addressOf(label).trim() == '') {
                return wrongShape
            }
            String server = Ssh.serverOf(label)
            if (seen.contains(server)) {
                return "'nodes' has '${server}' twice. Name each server once."
            }
            seen.add(server)
        }
        return null
    }

    @NonCPS
    private static List among(Map given, List names) {
        List found = []
        for (String name in names) {
            if (given.get(name) != null) {
                found.add(name)
            }
        }
        return found
    }

}
