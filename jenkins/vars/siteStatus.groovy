import org.siterun.Parameters

Map call(Map given = [:]) {
    String problem = Parameters.problemWithStep('siteStatus', given, [], [])
    if (problem != null) {
        error problem
    }
    return siteRun(Parameters.asJob('status', given))
}
