package org.siterun

/** Takes several servers back to their previous release, if they agree on which that is. */
class JointRollback implements Serializable {

    private static final long serialVersionUID = 1

    private static final Map STEP = [type: 'rollback']
    private static final String NO_COMMIT = 'a release whose commit is not known'

    private final Script pipeline
    private final Map parameters
    private final Nodes nodes
    private final Tally tally

    JointRollback(Script pipeline, Map parameters) {
        this.pipeline = pipeline
        this.parameters = parameters
        nodes = new Nodes(pipeline, parameters)
        tally = new Tally(parameters.nodes)
    }

    Map run() {
        try {
            if (rehearse()) {
                nodes.inParallel(parameters.nodes) { label -> rollBack(label) }
            }
        } catch (InterruptedException abort) {
            warnOfChanges()
            throw abort
        } finally {
            pipeline.echo tally.describeNodes()
        }
        return tally.result()
    }

    /** Whether to go on. A second try would take a node that has gone back one release further. */
    private boolean rehearse() {
        nodes.inParallel(parameters.nodes) { label ->
            tally.record(label, nodes.on(label) { nodes.submit(label, STEP, [dryRun: true]) })
        }
        if (!tally.hasFailed()) {
            compareRevisions()
        }
        return !tally.hasFailed() && "${parameters.dryRun}".toString() != 'true'
    }

    private void compareRevisions() {
        String first = parameters.nodes.get(0)
        String expected = tally.resultOn(first).revision ?: NO_COMMIT
        for (String label in parameters.nodes) {
            String revision = tally.resultOn(label).revision ?: NO_COMMIT
            if (revision != expected) {
                String cause = "It would go back to ${revision}, but ${first} to ${expected}."
                String message = "${cause} Run siteDeploy with the commit that all should have."
                tally.record(label, Results.made(parameters.site, 'failed', 1, 'NODES_DISAGREE', message))
            }
        }
    }

    private void warnOfChanges() {
        List behind = tally.labelsIn(['untouched', 'unknown'])
        if (behind.isEmpty()) {
            Aborts.warn(pipeline, parameters.site, 'every server was rolled back all the same.')
        } else if (!tally.labelsIn(['rolled-back', 'unknown']).isEmpty()) {
            String names = String.join(', ', behind)
            Aborts.warn(pipeline, parameters.site, "the servers may differ. Not known to be rolled back: ${names}.")
        }
    }

    private void rollBack(String label) {
        tally.note(label, 'Look at it with siteStatus before you roll it back again.')
        Map result = nodes.change(tally, label, 'rolled-back', STEP, [:])
        if (tally.stateOf(label) == 'rolled-back') {
            tally.note(label, Results.summaryOfChange(result))
        }
    }

}
