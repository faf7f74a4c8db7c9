package standin

import groovy.json.JsonOutput
import groovy.json.JsonSlurperClassic

/**
 * Runs builds, one after the other. A line of standard input describes a build, or is an order (abort,
 * approve, disconnect or timeout) or an agent's answer for the one that runs. Standard output has the
 * console's lines and the requests to agents, then the outcome. All of it is JSON Lines.
 */
class Controller {

    static void main(String[] arguments) {
        System.in.newReader('UTF-8').eachLine { line ->
            Map message = new JsonSlurperClassic().parseText(line)
            if (message.jenkinsfile == null) {
                Build.current.obey(message)
            } else {
                Build.current = new Build(message)
                Thread.startDaemon { finish(Build.current) }
            }
        }
    }

    private static void finish(Build build) {
        try {
            println JsonOutput.toJson(outcome: build.run())
        } catch (Throwable crash) {
            crash.printStackTrace()
            System.exit(1)
        }
    }

}
