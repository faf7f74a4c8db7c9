package standin

/** The part of Declarative Pipeline that the examples use. Any other directive is an error. */
class Declarative {

    private final Build build

    Declarative(Build build) {
        this.build = build
    }

    void run(Closure body) {
        Map pipeline = read(body, ['agent', 'options', 'triggers', 'stages'])
        assert pipeline.agent && pipeline.stages : 'A pipeline needs an agent and stages'
        pipeline.options?.each { block -> read(block, ['disableConcurrentBuilds']) }
        pipeline.triggers?.each { block -> read(block, ['cron']) }
        onAgent(pipeline.agent) {
            directives(pipeline.stages[0], ['stage']).each { directive -> runStage(*directive.arguments) }
        }
    }

    private static List<Map> directives(Closure block, List<String> known) {
        Directives found = new Directives(known)
        Closure reader = block.rehydrate(found, block.owner, block.thisObject)
        reader.resolveStrategy = Closure.DELEGATE_ONLY
        reader()
        return found.all
    }

    private static Map read(Closure block, List<String> known) {
        return directives(block, known).collectEntries { directive -> [(directive.name): directive.arguments] }
    }

    private void runStage(String name, Closure body) {
        Map stage = read(body, ['agent', 'steps'])
        build.steps.stage(name) {
            onAgent(stage.agent) {
                // Past the closures that only read directives, to the script itself.
                Closure steps = stage.steps[0]
                steps.rehydrate(steps.thisObject, steps.thisObject, steps.thisObject).call()
            }
        }
    }

    private void onAgent(List agent, Closure body) {
        if (!agent || agent[0] == 'none') {
            body()
        } else {
            build.steps.node(agent[0] == 'any' ? null : read(agent[0], ['label']).label[0], body)
        }
    }

}

/** Collects the calls in a block without running them. */
class Directives {

    final List<Map> all = []
    final String any = 'any'
    final String none = 'none'
    private final List<String> known

    Directives(List<String> known) {
        this.known = known
    }

    Object methodMissing(String name, Object arguments) {
        assert name in known : "The stand-in knows no directive ${name} here"
        return all.add([name: name, arguments: arguments.toList()])
    }

}
