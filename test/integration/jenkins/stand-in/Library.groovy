package standin

/** Names the shared library that a Jenkinsfile loads. */
@interface Library {

    String value()

}
