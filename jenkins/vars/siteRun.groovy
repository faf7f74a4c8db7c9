import org.siterun.Aborts
import org.siterun.JobRun
import org.siterun.Parameters
import org.siterun.Results

// Parallel branches share this object, so it keeps no state outside a call.
Map call(Map given = [:]) {
    String problem = Parameters.problemWithJob(given)
    if (problem != null) {
        error problem
    }
    Map parameters = Parameters.withDefaults(given)
    JobRun job = new JobRun(this, parameters)
    try {
        return Results.handOver(this, parameters, job.run())
    } catch (InterruptedException abort) {
        if (job.mayHaveRun()) {
            Aborts.report(this, parameters, job.knownResult())
        }
        throw abort
    }
}
