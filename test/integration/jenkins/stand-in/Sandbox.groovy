package standin

import com.cloudbees.groovy.cps.NonCPS
import groovy.transform.CompileStatic
import java.lang.reflect.Method
import java.util.concurrent.ConcurrentHashMap
import org.codehaus.groovy.runtime.InvokerHelper

/** Holds the library to the rules of an untrusted one: the allow-list, and those of pausable (CPS) code. */
class Sandbox {

    static final List<String> ALLOWED = Sandbox.getResource('/allowed-signatures.txt').readLines().grep(~/\w.*/)
    static final Set<String> USED = ConcurrentHashMap.newKeySet()

    static Object invoke(boolean nonCps, Object receiver, String name, List given) {
        Object[] arguments = given.toArray()
        Class type = receiver instanceof Class ? receiver : receiver.getClass()
        if (receiver instanceof Closure) {
            demand(signatureOf(receiver, Closure, name, arguments))
        } else if (isLibrary(type)) {
            Method own = type.declaredMethods.find { method -> method.name == name }
            if (nonCps && !own?.isAnnotationPresent(NonCPS)) {
                throw new IllegalStateException("A NonCPS method calls ${name}, which is a step or pausable")
            }
        } else {
            demand(signatureOf(receiver, type, name, arguments))
        }
        return held(nonCps, InvokerHelper.invokeMethod(receiver, name, arguments), name)
    }

    static Object construct(boolean nonCps, Class type, List arguments) {
        if (!isLibrary(type)) {
            demand((['new', type.name] + arguments*.getClass()*.name).join(' '))
        }
        return held(nonCps, type.newInstance(arguments.toArray()), type.name)
    }

    static Object read(boolean nonCps, Object receiver, String name) {
        Class type = receiver instanceof Class ? receiver : receiver.getClass()
        if (receiver instanceof Map) {
            demand('method java.util.Map get java.lang.Object')
        } else if (!(receiver instanceof Env || isLibrary(type))) {
            demand("field ${type.name} ${name}")
        }
        return held(nonCps, InvokerHelper.getProperty(receiver, name), name)
    }

    static Object add(boolean nonCps, Object left, Object right) {
        if (!(left instanceof Number)) {
            demand("method ${left.getClass().name} plus")
        }
        return held(nonCps, left + right, 'plus')
    }

    static void assertSerializes(Object value, String what) {
        try {
            new ProgramStream().writeObject(value)
        } catch (NotSerializableException cause) {
            throw new NotSerializableException("${what}: ${cause.message}")
        }
    }

    /** Stricter than Jenkins, which fails only if the program is saved while such a value is in reach. */
    private static Object held(boolean nonCps, Object value, String source) {
        if (!nonCps) {
            assertSerializes(value, "The value of ${source}")
        }
        return value
    }

    private static boolean isLibrary(Class type) {
        return type.classLoader instanceof GroovyClassLoader
    }

    private static void demand(String signature) {
        if (!(signature in ALLOWED)) {
            throw new SecurityException("Not on the allow-list: ${signature}")
        }
        USED.add(signature)
    }

    /** As script-security names a method: by the most general type that declares it. */
    private static String signatureOf(Object receiver, Class type, String name, Object[] arguments) {
        boolean isStatic = receiver instanceof Class
        MetaClass meta = InvokerHelper.getMetaClass(type)
        MetaMethod picked = isStatic ? meta.getStaticMetaMethod(name, arguments) : meta.getMetaMethod(name, arguments)
        List<Class> parameters = picked?.nativeParameterTypes?.toList()
        Class declarer = (isStatic ? [type] : ancestry(type)).find { candidate ->
            candidate.declaredMethods.any { method -> method.name == name && method.parameterTypes.toList() == parameters }
        }
        String owner = declarer?.name ?: "(Groovy's addition to ${type.name})"
        return ([isStatic ? 'staticMethod' : 'method', owner, name] + parameters*.typeName).join(' ')
    }

    private static List<Class> ancestry(Class type) {
        return [type.superclass, *type.interfaces].findAll().collectMany { parent -> ancestry(parent) } + type
    }

}

/** Jenkins saves a script's variables by its own means, so a script itself is left out here. */
@CompileStatic
class ProgramStream extends ObjectOutputStream {

    ProgramStream() {
        super(new ByteArrayOutputStream())
        enableReplaceObject(true)
    }

    @Override
    protected Object replaceObject(Object value) {
        return value instanceof Script ? 'script' : value
    }

}
