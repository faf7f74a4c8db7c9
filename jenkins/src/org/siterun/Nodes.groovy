package org.siterun

/** Runs jobs for one site on several servers: each through its own agent, or over ssh from the current one. */
class Nodes implements Serializable {

    private static final long serialVersionUID = 1

    private final Script pipeline
    private final Map parameters
    // A label can fit several agents, and a prepared release is on only one: the first to answer stays.
    private final Map agents = [:]

    Nodes(Script pipeline, Map parameters) {
        this.pipeline = pipeline
        this.parameters = parameters
    }

    /** Lets every branch end, whichever fails: a job that is cut short is harder to undo. */
    void inParallel(List labels, Closure work) {
        Map branches = [:]
        for (String label in labels) {
            // The loop has one variable for all its rounds.
            String own = label
            branches.put(own) { work.call(own) }
        }
        if (!labels.isEmpty()) {
            pipeline.parallel(branches)
        }
    }

    /** The result that the body returns on the label's agent. Only an abort or a timeout is thrown. */
    Map on(String label, Closure body) {
        Map result
        try {
            if (Ssh.isNode(label)) {
                result = stay(body)
            } else if (isHere(label)) {
                result = enter(label, body)
            } else {
                pipeline.node(agents.get(label) ?: label) {
                    result = enter(label, body)
                }
            }
        } catch (InterruptedException abort) {
            throw abort
        } catch (Exception failure) { // groovylint-disable-line CatchException
            // Of its branches' exceptions, parallel throws any other in preference to an abort.
            String message = "Jenkins could not run the job (${failure.getMessage()}). Mend that, and build again."
            // After an abort, no error is left to carry it.
            pipeline.echo message
            result = Results.made(parameters.site, 'failed', 1, 'JENKINS_FAILED', message)
        }
        return result
    }

    /** Runs a job of one step for the label's server, from the current agent. */
    Map submit(String label, Map step, Map overrides) {
        return jobOf(label, step, overrides).run()
    }

    /** Runs a job that is to bring the label's node to this state. An abort too leaves the tally true. */
    Map change(Tally tally, String label, String state, Map step, Map overrides) {
        JobRun job = jobOf(label, step, overrides)
        try {
            Map result = on(label) {
                tally.changing(label)
                return job.run()
            }
            tally.changed(label, state, result)
            return result
        } catch (InterruptedException abort) {
            tally.interrupted(label, state, job.mayHaveRun(), job.knownResult())
            throw abort
        }
    }

    private JobRun jobOf(String label, Map step, Map overrides) {
        return new JobRun(pipeline, Parameters.forNode(parameters, step, Ssh.forNode(label, overrides)))
    }

    private Map stay(Closure body) {
        String agent = pipeline.env.NODE_NAME
        if (agent == null) {
            String message = 'ssh runs on the current agent, and there is none. Call the step inside node or an agent.'
            return Results.made(parameters.site, 'refused', 64, 'USAGE', message)
        }
        return body.call(agent)
    }

    /** To ask for an agent whose only executor this build holds is to wait for ever. */
    private boolean isHere(String label) {
        if (agents.containsKey(label)) {
            return agents.get(label) == pipeline.env.NODE_NAME
        }
        return " ${pipeline.env.NODE_LABELS ?: ''} ".toString().contains(" ${label} ".toString())
    }

    private Map enter(String label, Closure body) {
        String agent = pipeline.env.NODE_NAME
        if (!agents.containsKey(label) && agents.containsValue(agent)) {
            String message = "Two entries of 'nodes' lead to the agent ${agent}. Name each server once."
            return Results.made(parameters.site, 'refused', 64, 'USAGE', message)
        }
        agents.put(label, agent)
        return body.call(agent)
    }

}
