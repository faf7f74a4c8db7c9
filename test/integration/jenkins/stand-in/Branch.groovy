package standin

import java.util.concurrent.CopyOnWriteArrayList
import java.util.concurrent.atomic.AtomicReference

/** One thread of a pipeline, with what the enclosing block steps have set. */
class Branch {

    static final ThreadLocal<Branch> CURRENT = new ThreadLocal<>()

    final List<Branch> children = new CopyOnWriteArrayList<>()
    String label = ''
    /** Those whose executor it holds, the innermost last. */
    List<Agent> agents = []
    File folder
    Map<String, String> variables = [:]
    List<String> secrets = []

    private final AtomicReference<Interruption> pending = new AtomicReference<>()

    Branch fork(String name) {
        Branch child = new Branch(
            label: "[${name}] ", agents: agents, folder: folder, variables: variables, secrets: secrets)
        children.add(child)
        return child
    }

    Object within(Map changes, Closure body) {
        Map before = changes.collectEntries { name, value -> [(name): this[name]] }
        changes.each { name, value -> this[name] = value }
        try {
            return body()
        } finally {
            before.each { name, value -> this[name] = value }
        }
    }

    /** Stops the innermost steps, once: those in a finally block run as usual. */
    void interrupt(Interruption cause) {
        if (children) {
            children*.interrupt(cause)
        } else {
            pending.set(cause)
        }
    }

    boolean isInterrupted() {
        return pending.get() != null
    }

    void throwIfInterrupted() {
        Interruption cause = pending.getAndSet(null)
        if (cause) {
            throw cause
        }
    }

    String mask(String text) {
        return secrets.findAll().inject(text) { rest, secret -> rest.replace(secret, '****') }
    }

}
