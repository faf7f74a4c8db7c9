package org.siterun

/** Binds Jenkins' credentials to the variables that a script reads. No Groovy sees their values. */
class Credentials implements Serializable {

    private static final long serialVersionUID = 1

    private final Script pipeline
    private final Map parameters

    Credentials(Script pipeline, Map parameters) {
        this.pipeline = pipeline
        this.parameters = parameters
    }

    /** For withCredentials. The signing key of each NAME in keys becomes NAME_FILE, and perhaps NAME_PASSPHRASE. */
    List bindingsFor(Map keys) {
        List bindings = []
        for (String name in PlainData.namesIn(keys)) {
            bindings.add(signingKey(keys.get(name), name))
        }
        if (parameters.sshCredentialsId != null) {
            bindings.add(login())
        }
        return bindings
    }

    private Object signingKey(String id, String name) {
        String file = "${name}_FILE"
        String passphrase = "${name}_PASSPHRASE"
        if (parameters.credentialsType == 'ssh') {
            return pipeline.sshUserPrivateKey(credentialsId: id, keyFileVariable: file, passphraseVariable: passphrase)
        }
        return pipeline.file(credentialsId: id, variable: file)
    }

    private Object login() {
        return pipeline.sshUserPrivateKey(
            credentialsId: parameters.sshCredentialsId,
            keyFileVariable: 'SITERUN_SSH_IDENTITY',
            passphraseVariable: 'SITERUN_SSH_PASSPHRASE',
            usernameVariable: 'SITERUN_SSH_USER'
        )
    }

}
