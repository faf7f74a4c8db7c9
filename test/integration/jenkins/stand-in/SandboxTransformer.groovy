package standin

import static org.codehaus.groovy.ast.tools.GeneralUtils.args
import static org.codehaus.groovy.ast.tools.GeneralUtils.callX
import static org.codehaus.groovy.ast.tools.GeneralUtils.classX
import static org.codehaus.groovy.ast.tools.GeneralUtils.constX

import org.codehaus.groovy.ast.ClassCodeExpressionTransformer
import org.codehaus.groovy.ast.ClassHelper
import org.codehaus.groovy.ast.ClassNode
import org.codehaus.groovy.ast.MethodNode
import org.codehaus.groovy.ast.expr.*
import org.codehaus.groovy.classgen.GeneratorContext
import org.codehaus.groovy.control.CompilePhase
import org.codehaus.groovy.control.SourceUnit
import org.codehaus.groovy.control.customizers.CompilationCustomizer
import org.codehaus.groovy.syntax.SyntaxException

/** Routes the library's every call through Sandbox, and refuses to compile what Sandbox could not judge. */
class SandboxTransformer extends CompilationCustomizer {

    private final File library
    private final Set<String> knownNames = Sandbox.ALLOWED*.split(' ')*.toList()*.getAt(2) + Steps.declaredMethods*.name

    SandboxTransformer(File library) {
        super(CompilePhase.CANONICALIZATION)
        this.library = library
        library.eachFileRecurse { file ->
            if (file.name.endsWith('.groovy')) {
                knownNames.add(file.name - '.groovy')
                knownNames.addAll(file.text.findAll(/(?m)^ *(?:private |static )*\w+ (\w+)\(.*\) \{$/) { all, name -> name })
            }
        }
    }

    @Override
    void call(SourceUnit source, GeneratorContext context, ClassNode type) {
        if (!source.name.contains(library.path)) {
            return
        }
        CallRewriter rewriter = new CallRewriter(sourceUnit: source, type: type, knownNames: knownNames)
        type.fields.each { field -> field.initialValueExpression = rewriter.transform(field.initialExpression) }
        (type.declaredConstructors + type.methods).findAll { method -> method.lineNumber > 0 }.each { method -> rewriter.rewrite(method) }
    }

}

/** Rewrites one class. */
class CallRewriter extends ClassCodeExpressionTransformer {

    private static final List<String> PLAIN_OPERATORS = ['=', '==', '!=', '<', '<=', '>', '&&', '||', 'instanceof']
    private static final List<Class> PLAIN_EXPRESSIONS = [
        ArgumentListExpression, BooleanExpression, ClassExpression, ConstantExpression, ElvisOperatorExpression,
        EmptyExpression, GStringExpression, ListExpression, MapEntryExpression, MapExpression, ClosureListExpression,
        NamedArgumentListExpression, NotExpression, TernaryExpression, TupleExpression, VariableExpression,
    ]

    SourceUnit sourceUnit
    ClassNode type
    Set<String> knownNames
    private boolean nonCps = true
    private boolean inStatic = true

    void rewrite(MethodNode method) {
        // Jenkins cannot pause a constructor either.
        nonCps = method.name == '<init>' ||
            method.annotations.any { annotation -> annotation.classNode.nameWithoutPackage == 'NonCPS' }
        inStatic = method.static
        visitMethod(method)
    }

    @Override
    Expression transform(Expression expression) {
        switch (expression) {
            case null:
                return null
            case ClosureExpression:
                expression.code.visit(this)
                return expression
            case MethodCallExpression:
                Expression receiver = expression.implicitThis && inStatic ? classX(type) : expression.objectExpression
                return invocation(expression, receiver, expression.methodAsString)
            case StaticMethodCallExpression:
                return invocation(expression, classX(expression.ownerType), expression.method)
            case ConstructorCallExpression:
                boolean listed = Sandbox.ALLOWED.any { line -> line.split(' ')[0..1] == ['new', expression.type.name] }
                refuseUnless(listed || expression.type.packageName == 'org.siterun', expression)
                return checked('construct', classX(expression.type), listOf(expression.arguments))
            case { candidate -> candidate.class == PropertyExpression && candidate.objectExpression.text == 'this' }:
                return expression
            case { candidate -> candidate.class == PropertyExpression }:
                refuseUnless(!expression.spreadSafe && !expression.safe, expression)
                return checked('read', transform(expression.objectExpression), expression.property)
            case BinaryExpression:
                if (expression.operation.text == '+') {
                    return checked('add', transform(expression.leftExpression), transform(expression.rightExpression))
                }
                refuseUnless(expression.operation.text in PLAIN_OPERATORS, expression)
                return expression.transformExpression(this)
            default:
                refuseUnless(expression.class in PLAIN_EXPRESSIONS, expression)
                return expression.transformExpression(this)
        }
    }

    /** The name is checked here too, so that a call on a path that no test takes cannot slip by. */
    private Expression invocation(Expression call, Expression receiver, String name) {
        refuseUnless(name in knownNames && !(call instanceof MethodCallExpression && (call.spreadSafe || call.safe)), call)
        return checked('invoke', transform(receiver), constX(name), listOf(call.arguments))
    }

    private Expression listOf(Expression arguments) {
        return new ListExpression(arguments.expressions.collect { argument -> transform(argument) })
    }

    private Expression checked(String check, Expression... arguments) {
        return callX(ClassHelper.make(Sandbox), check, args([constX(nonCps)] + arguments.toList()))
    }

    private void refuseUnless(boolean allowed, Expression expression) {
        if (!allowed) {
            sourceUnit.addError(new SyntaxException("Not on the allow-list: ${expression.text}", expression.lineNumber, 1))
        }
    }

}
