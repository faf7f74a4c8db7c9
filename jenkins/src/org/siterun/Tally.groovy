package org.siterun

import com.cloudbees.groovy.cps.NonCPS

/** Where each node stands. It is kept up as jobs start and end, so it is true after an abort too. */
class Tally implements Serializable {

    private static final long serialVersionUID = 1

    private static final Map WORDS = [
        'untouched': 'unchanged.',
        'live': 'on the new release.',
        'rolled-back': 'on the previous release.',
        'unknown': 'UNKNOWN.',
    ]

    private final List labels
    private final Map nodes = [:]
    private final Map statesBefore = [:]
    private final List failures = []

    Tally(List labels) {
        this.labels = labels
        for (String label in labels) {
            nodes.put(label, [state: 'untouched'])
        }
    }

    @NonCPS
    String stateOf(String label) {
        return nodes.get(label).state
    }

    @NonCPS
    Map resultOn(String label) {
        return nodes.get(label).result
    }

    @NonCPS
    boolean hasFailed() {
        return !failures.isEmpty()
    }

    @NonCPS
    void record(String label, Map result) {
        nodes.get(label).put('result', result)
        if (result.status != 'succeeded') {
            failures.add([label: label, result: result])
        }
    }

    /** Until the job's result is in, nobody can say which release the node serves. */
    @NonCPS
    void changing(String label) {
        statesBefore.put(label, stateOf(label))
        nodes.get(label).put('state', 'unknown')
    }

    @NonCPS
    void changed(String label, String state, Map result) {
        record(label, result)
        String before = statesBefore.remove(label) ?: stateOf(label)
        if (Results.madeItsChange(result)) {
            nodes.get(label).put('state', state)
        } else if (Results.changedNothing(result)) {
            nodes.get(label).put('state', before)
        }
    }

    /** As changed, for a job that an abort has cut short. Its result is null if there is none yet. */
    @NonCPS
    void interrupted(String label, String state, boolean mayHaveRun, Map result) {
        String before = statesBefore.remove(label) ?: stateOf(label)
        String left = result == null ? null : Results.stateOfChange(result)
        if (!mayHaveRun || (left == 'untouched' && result.status != 'succeeded')) {
            nodes.get(label).put('state', before)
        } else if (result != null && Results.madeItsChange(result)) {
            nodes.get(label).putAll([state: state, note: Results.summaryOfChange(result)])
        } else if (['undone', 'data-kept'].contains(left)) {
            String undone = state == 'live' ? 'rolled-back' : before
            nodes.get(label).putAll([state: undone, note: result.steps.get(0).summary])
        }
    }

    @NonCPS
    List labelsIn(List states) {
        List found = []
        for (String label in labels) {
            if (states.contains(stateOf(label))) {
                found.add(label)
            }
        }
        return found
    }

    /** What the reader needs beside the node's state. It replaces the note before. */
    @NonCPS
    void note(String label, String text) {
        nodes.get(label).put('note', text)
    }

    @NonCPS
    String describeNodes() {
        List lines = []
        for (String label in labels) {
            Map node = nodes.get(label)
            lines.add("${label}: ${WORDS.get(node.state)} ${Results.asText(node.note ?: '')}".toString().trim())
        }
        return String.join('\n', lines)
    }

    /** The first failure's result, or else the first node's, with what is known of every node. */
    @NonCPS
    Map result() {
        Map result = PlainData.copy(hasFailed() ? failures.get(0).result : resultOn(labels.get(0)))
        result.put('nodes', PlainData.copy(nodes))
        if (hasFailed()) {
            List lines = []
            for (Map failure in failures) {
                lines.add("On ${failure.label}: ${Results.asText(failure.result.error.message)}".toString())
            }
            lines.add(describeNodes())
            result.error.put('message', String.join('\n', lines))
        }
        return result
    }

}
