package org.siterun

/** A working folder that only the agent's user can enter, and that is gone afterwards. */
class PrivateFolder implements Serializable {

    private static final long serialVersionUID = 1

    private final Script pipeline

    PrivateFolder(Script pipeline) {
        this.pipeline = pipeline
    }

    /** The body gets its path. */
    Object within(Closure body) {
        String folder = "${pipeline.pwd(tmp: true)}/siterun-${UUID.randomUUID()}"
        Object value
        boolean removed = false
        try {
            // An abort signals every script that shares a working folder, so each call has its own.
            // It is one level down because Jenkins puts the key and the log beside it, in "job@tmp".
            pipeline.dir("${folder}/job") {
                // writeFile takes no mode, so the folder is closed before it holds anything.
                pipeline.sh label: 'Make a private folder', script: Scripts.CLOSE_FOLDER, encoding: 'UTF-8'
                value = body.call("${folder}/job")
            }
            remove(folder)
            removed = true
        } finally {
            if (!removed) {
                Aborts.attempt(pipeline, "remove ${folder}") { remove(folder) }
            }
        }
        return value
    }

    private void remove(String folder) {
        pipeline.dir(folder) {
            pipeline.deleteDir()
        }
    }

}
