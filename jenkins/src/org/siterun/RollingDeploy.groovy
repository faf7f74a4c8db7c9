package org.siterun

/** Takes several servers to one release, or leaves them all on the old one. */
class RollingDeploy implements Serializable {

    private static final long serialVersionUID = 1

    private static final String UNDO_WAIT = '5m'
    // A cancelled deploy holds the site's lock until it has recovered: by default, for at most this long.
    private static final String RECOVERY_WAIT = '30m'

    private final Script pipeline
    private final Map parameters
    private final Nodes nodes
    private final Tally tally
    private final Stash stash
    private final String first
    private final Map releases = [:]

    RollingDeploy(Script pipeline, Map parameters) {
        this.pipeline = pipeline
        this.parameters = parameters
        nodes = new Nodes(pipeline, parameters)
        tally = new Tally(parameters.nodes)
        stash = parameters.artifact == null || Ssh.areAllNodes(parameters.nodes) ? null : new Stash(pipeline)
        first = parameters.nodes.get(0)
    }

    Map run() {
        if (stash != null) {
            stash.pack(parameters)
        }
        try {
            boolean done = prepareAll() && (tally.resultOn(first).dryRun || switchAll())
            if (!done) {
                undoAll()
            }
        } catch (InterruptedException abort) {
            undoAfterAbort()
            throw abort
        } finally {
            pipeline.echo tally.describeNodes()
        }
        return tally.result()
    }

    private boolean prepareAll() {
        Map step = [type: 'deploy', ref: parameters.ref, commit: parameters.commit, prepareOnly: true]
        step.put('fresh', parameters.fresh)
        for (List round in Batches.firstAlone(parameters.nodes, parameters.nodes.size())) {
            nodes.inParallel(round) { label ->
                tally.record(label, nodes.on(label) { prepare(label, step) })
            }
            if (tally.hasFailed()) {
                return false
            }
            if (parameters.artifact == null) {
                // The branch may move at any moment, so the first node decides the commit for all.
                step.put('commit', tally.resultOn(first).revision)
            }
        }
        return true
    }

    private Map prepare(String label, Map step) {
        Map result = stash == null ?
            nodes.submit(label, step, [artifact: parameters.artifact]) :
            stash.unpacked { path -> nodes.submit(label, step, [artifact: path]) }
        if (result.status != 'succeeded' || result.dryRun) {
            return result
        }
        releases.put(label, result.steps.get(0).details.release)
        // That the key may not roll back must not first show when it is needed.
        Map rehearsal = nodes.submit(label, undoStep(label), [dryRun: true])
        return rehearsal.status == 'succeeded' ? result : rehearsal
    }

    private boolean switchAll() {
        for (List batch in Batches.firstAlone(parameters.nodes, Batches.sizeOf(parameters))) {
            nodes.inParallel(batch) { label -> switchOver(label) }
            if (tally.hasFailed()) {
                return false
            }
        }
        return true
    }

    private void switchOver(String label) {
        Object database = label == first ? parameters.database : false
        Map step = [type: 'deploy', release: releases.get(label), database: database]
        nodes.change(tally, label, 'live', step, [:])
    }

    private List maybeSwitched() {
        return tally.labelsIn(['live', 'unknown'])
    }

    private void undoAfterAbort() {
        try {
            undoAll()
        } finally {
            String names = String.join(', ', maybeSwitched())
            if (names != '') {
                Aborts.warn(pipeline, parameters.site, "the new release is or may be live on: ${names}.")
            }
        }
    }

    private void undoAll() {
        List labels = maybeSwitched()
        if (labels.isEmpty()) {
            return
        }
        for (String label in labels) {
            tally.note(label, parameters.mailbox == null ?
                "There, run: sudo siterun rollback ${parameters.site} --from ${releases.get(label)}" :
                "There, run siteRollback with from: '${releases.get(label)}'")
        }
        // The build may not get to say it afterwards: an agent can stay away, and a timeout allows only 60 s.
        String heading = "Rolling back ${String.join(', ', labels)}. If the build ends before that does:"
        pipeline.echo "${heading}\n${tally.describeNodes()}"
        nodes.inParallel(labels) { label -> undo(label) }
    }

    private void undo(String label) {
        String patience = tally.stateOf(label) == 'unknown' ? RECOVERY_WAIT : parameters.get('wait') ?: UNDO_WAIT
        // The deploy's own time limit may be what stopped it.
        Map result = nodes.change(tally, label, 'rolled-back', undoStep(label), [timeout: null, wait: patience])
        if (tally.stateOf(label) == 'rolled-back') {
            tally.note(label, Results.summaryOfChange(result))
        } else if (result.error.code == 'NOTHING_TO_ROLL_BACK') {
            tally.note(label, 'It has no earlier one.')
        }
    }

    /** With "from", it does nothing where that release did not go live. */
    private Map undoStep(String label) {
        return [type: 'rollback', from: releases.get(label)]
    }

}
