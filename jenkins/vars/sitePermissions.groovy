import org.siterun.Parameters

Map call(Map given = [:]) {
    String problem = Parameters.problemWithStep('sitePermissions', given, ['mode'], ['junit'])
    if (problem != null) {
        error problem
    }
    return siteRun(Parameters.asJob('permissions', given))
}
