import org.siterun.JobRun
import org.siterun.Parameters

// Parallel branches share this object, so it keeps no state outside a call.
Map call(Map given = [:]) {
    String problem = Parameters.problemWithJob(given)
    if (problem != null) {
        error problem
    }
    return new JobRun(this, Parameters.withDefaults(given)).runAsStep()
}
