import org.siterun.Parameters

Map call(Map given = [:]) {
    String problem = Parameters.problemWithStep('siteGit', given, ['ref'], ['commit'])
    if (problem != null) {
        error problem
    }
    return siteRun(Parameters.asJob('git', given))
}
