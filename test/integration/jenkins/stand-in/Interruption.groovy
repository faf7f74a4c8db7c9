package standin

/** Jenkins' FlowInterruptedException: an abort or a timeout, which "catch (Exception e)" swallows. */
class Interruption extends InterruptedException {

    Interruption(String message) {
        super(message)
    }

}
