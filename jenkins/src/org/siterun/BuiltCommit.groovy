package org.siterun

import com.cloudbees.groovy.cps.NonCPS

/**
 * What siteDeploy deploys if it is not told: the commit that this build checked out. The workspace is
 * not asked, as it may hold an earlier build's. The server checks that the commit is on the ref.
 */
class BuiltCommit {

    static final String COMMIT_ID = '[0-9a-f]{40}|[0-9a-f]{64}'

    private static final List WITHOUT_COMMIT = [
        'this build has no GIT_COMMIT, so what it built is not known.',
        'In a declarative pipeline, call it under an agent, in a job whose Jenkinsfile comes from git.',
        'In a scripted one, write "def built = checkout scm" and pass ref: built.GIT_BRANCH, commit: built.GIT_COMMIT.',
        "To deploy a branch's newest commit instead, pass ref: 'main'.",
    ]

    /** The parameters with the build's ref and commit. It fails the build if that has none. */
    static Map addTo(Script pipeline, Map given) {
        Map build = PlainData.copy([
            commit: pipeline.env.GIT_COMMIT,
            checkedOut: pipeline.env.GIT_BRANCH,
            branch: pipeline.env.BRANCH_NAME,
            tag: pipeline.env.TAG_NAME,
            change: pipeline.env.CHANGE_ID,
        ])
        String problem = problemWith(build)
        if (problem != null) {
            pipeline.error Parameters.named('siteDeploy', problem)
        }
        Map parameters = PlainData.copy(given)
        parameters.putAll([ref: refOf(build), commit: build.commit])
        return parameters
    }

    @NonCPS
    private static String problemWith(Map build) {
        if (build.change) {
            String cure = "Deploy only from a branch, as with: when { branch 'main' }"
            return "this build is of a pull request, whose commit is not merged yet. ${cure}"
        }
        if (!build.commit) {
            return String.join(' ', WITHOUT_COMMIT)
        }
        if (!build.commit.matches(COMMIT_ID)) {
            return "this build's GIT_COMMIT is not a full commit id. Leave it as the checkout set it."
        }
        if (!refOf(build)) {
            String cure = "Name the one that has it, as in: ref: 'main', commit: env.GIT_COMMIT"
            return "this build does not say which branch or tag its commit is on. ${cure}"
        }
        return null
    }

    /** A multibranch job's names have no prefix, and a branch and a tag can share one. */
    @NonCPS
    private static String refOf(Map build) {
        // A pipeline may have a TAG_NAME of its own, as for an image. A tag's build has it as BRANCH_NAME too.
        if (build.tag && build.tag == build.branch) {
            return "refs/tags/${build.tag}"
        }
        if (build.branch) {
            return "origin/${build.branch}"
        }
        // The Git plugin's word for a checkout by commit id.
        return build.checkedOut == 'detached' ? null : build.checkedOut
    }

}
