package standin

/** The global variable env. */
class Env implements Serializable {

    private static final long serialVersionUID = 1

    Object propertyMissing(String name) {
        return Build.current.variables[name]
    }

    void propertyMissing(String name, Object value) {
        Build.current.environment[name] = value.toString()
    }

}

/** The global variable currentBuild. */
class RunWrapper implements Serializable {

    private static final long serialVersionUID = 1

    String getDescription() {
        return Build.current.description
    }

    void setDescription(String text) {
        Build.current.description = text
    }

    List getBuildCauses() {
        String user = Build.current.startedBy
        return [user ? [_class: 'hudson.model.Cause$UserIdCause', userId: user] : [_class: 'hudson.model.Cause']]
    }

}
