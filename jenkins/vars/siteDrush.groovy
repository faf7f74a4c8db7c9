import org.siterun.Parameters

Map call(Map given = [:]) {
    String problem = Parameters.problemWithStep('siteDrush', given, ['command'], ['args', 'options', 'uri'])
    if (problem != null) {
        error problem
    }
    return siteRun(Parameters.asJob('drush', given))
}
