import org.siterun.BuiltCommit
import org.siterun.Parameters
import org.siterun.ReleaseParameters
import org.siterun.Results
import org.siterun.RollingDeploy

Map call(Map given = [:]) {
    String problem = ReleaseParameters.problemWithDeploy(given)
    if (problem != null) {
        error problem
    }
    Map complete = ReleaseParameters.namesNoSource(given) ? BuiltCommit.addTo(this, given) : given
    if (complete.nodes == null) {
        return siteRun(Parameters.asJob('deploy', complete))
    }
    Map parameters = Parameters.withDefaults(complete)
    return Results.handOver(this, parameters, new RollingDeploy(this, parameters).run())
}
