package standin

/** Jenkins' AbortException: despite that name, an ordinary failure. */
class StepFailure extends IOException {

    StepFailure(String message) {
        super(message)
    }

}
