import org.siterun.Parameters

Map call(Map given = [:]) {
    String problem = Parameters.problemWithStep('siteRsync', given, ['source'], [])
    if (problem != null) {
        error problem
    }
    return siteRun(Parameters.asJob('rsync', given))
}
