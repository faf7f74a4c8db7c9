package standin

/** What a Jenkinsfile and each of the library's vars extend. */
abstract class PipelineScript extends Script {

    Object methodMissing(String name, Object arguments) {
        return Build.current.invoke(name, arguments as Object[])
    }

    Object propertyMissing(String name) {
        return Build.current.global(name)
    }

    Object script(Closure body) {
        return body()
    }

}
