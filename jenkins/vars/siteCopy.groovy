import org.siterun.Copy
import org.siterun.JobRun

Map call(Map given = [:]) {
    String problem = Copy.problemWith(given)
    if (problem != null) {
        error problem
    }
    return new JobRun(this, Copy.withDefaults(given)).runAsStep()
}
