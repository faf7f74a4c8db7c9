package standin

/** The part of Declarative Pipeline that the examples use. Any other directive is an error. */
class Declarative {

    private static final List<String> CONDITIONS = ['expression', 'not', 'triggeredBy']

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

    /** Past the closures that only read directives, to the script itself. */
    private static Object runInScript(Closure block) {
        return block.rehydrate(block.thisObject, block.thisObject, block.thisObject).call()
    }

    /** In Jenkins' order: the options, then the agent, then "when" unless that says beforeOptions. */
    private void runStage(String name, Closure body) {
        Map stage = read(body, ['when', 'options', 'agent', 'steps'])
        List<Map> when = stage.when ? directives(stage.when[0], CONDITIONS + 'beforeOptions') : []
        boolean early = when.any { directive -> directive.name == 'beforeOptions' && directive.arguments[0] }
        build.steps.stage(name) {
            if (early && skips(name, when)) {
                return
            }
            withOptions(stage.options) {
                onAgent(stage.agent) {
                    if (early || !skips(name, when)) {
                        runInScript(stage.steps[0])
                    }
                }
            }
        }
    }

    private boolean skips(String stage, List<Map> when) {
        boolean skipped = when.any { directive -> directive.name in CONDITIONS && !holds(directive) }
        if (skipped) {
            build.say("Stage \"${stage}\" skipped due to when conditional")
        }
        return skipped
    }

    private boolean holds(Map condition) {
        Object argument = condition.arguments[0]
        switch (condition.name) {
            case 'not': return !holds(directives(argument, CONDITIONS)[0])
            case 'triggeredBy': return argument == build.cause
            default: return runInScript(argument)
        }
    }

    private void withOptions(List options, Closure body) {
        if (options) {
            build.steps.lock(read(options[0], ['lock']).lock[0], body)
        } else {
            body()
        }
    }

    private void onAgent(List agent, Closure body) {
        if (!agent || agent[0] == 'none') {
            body()
        } else {
            build.steps.node(agent[0] == 'any' ? null : read(agent[0], ['label']).label[0]) {
                Map checkedOut = build.scm ? build.invoke('checkout', [build.scm].toArray()) : [:]
                build.steps.withEnv(checkedOut.collect { name, value -> "${name}=${value}" }, body)
            }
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
