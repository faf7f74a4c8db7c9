import org.siterun.Backup

Map call(Map given = [:]) {
    String problem = Backup.problemWith(given)
    if (problem != null) {
        error problem
    }
    return siteRun(Backup.asJob(given))
}
