package org.siterun

/** Carries an artifact to other agents: as one tar file, because a stash drops empty folders and some dot files. */
class Stash implements Serializable {

    private static final long serialVersionUID = 1

    private final Script pipeline
    private final String name = "siterun-${UUID.randomUUID()}"

    Stash(Script pipeline) {
        this.pipeline = pipeline
    }

    void pack(Map parameters) {
        if (pipeline.env.NODE_NAME == null) {
            pipeline.error "siteDeploy: 'artifact' is read from the current agent. Call it inside node or an agent."
        }
        List variables = Scripts.variables(parameters, pipeline.pwd())
        new PrivateFolder(pipeline).within {
            pipeline.withEnv(variables) {
                Map script = [label: 'Pack the artifact', script: Scripts.PACK, returnStatus: true, encoding: 'UTF-8']
                if (pipeline.sh(script) != 0) {
                    String cure = 'Give a folder, a tar file or a tar.gz file that the agent can read.'
                    pipeline.error "siteDeploy: cannot pack ${parameters.artifact}; the console says why. ${cure}"
                }
            }
            pipeline.stash name: name, includes: Scripts.PACKED
        }
    }

    /** The body gets the path of the artifact on the current agent. */
    Object unpacked(Closure body) {
        return new PrivateFolder(pipeline).within { folder ->
            pipeline.unstash name
            return body.call("${folder}/${Scripts.PACKED}")
        }
    }

}
