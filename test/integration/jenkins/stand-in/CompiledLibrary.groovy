package standin

import org.codehaus.groovy.control.CompilerConfiguration
import org.codehaus.groovy.control.customizers.ImportCustomizer

/** A library under the sandbox. Compiling takes longer than most builds, so they share the classes. */
class CompiledLibrary {

    private static final Map<File, CompiledLibrary> KNOWN = [:]

    final Map<String, Class> vars = [:]

    private final CompilerConfiguration configuration
    private final GroovyClassLoader loader

    private CompiledLibrary(File folder) {
        configuration = new CompilerConfiguration(scriptBaseClass: PipelineScript.name, sourceEncoding: 'UTF-8')
        configuration.addCompilationCustomizers(
            new ImportCustomizer().addImports(Library.name), new SandboxTransformer(folder), new DeclarativeRules())
        loader = new GroovyClassLoader(Build.classLoader, configuration)
        for (String part in ['src', 'vars']) {
            loader.addClasspath(new File(folder, part).path)
        }
        for (String file in new File(folder, 'vars').list().grep(~/.*\.groovy/)) {
            String name = file - '.groovy'
            vars[name] = loader.loadClass(name)
        }
    }

    static CompiledLibrary at(File folder) {
        if (!KNOWN[folder]) {
            KNOWN[folder] = new CompiledLibrary(folder)
        }
        return KNOWN[folder]
    }

    Script parse(String jenkinsfile) {
        return new GroovyClassLoader(loader, configuration).parseClass(jenkinsfile, 'WorkflowScript.groovy').newInstance()
    }

}
