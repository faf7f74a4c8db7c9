package standin

import org.codehaus.groovy.ast.ClassNode
import org.codehaus.groovy.ast.CodeVisitorSupport
import org.codehaus.groovy.ast.expr.MethodCallExpression
import org.codehaus.groovy.ast.stmt.ExpressionStatement
import org.codehaus.groovy.classgen.GeneratorContext
import org.codehaus.groovy.control.CompilePhase
import org.codehaus.groovy.control.SourceUnit
import org.codehaus.groovy.control.customizers.CompilationCustomizer
import org.codehaus.groovy.syntax.SyntaxException

/** A declarative steps block holds only steps: no assignment, no loop, and no method call on an object. */
class DeclarativeRules extends CompilationCustomizer {

    DeclarativeRules() {
        super(CompilePhase.CONVERSION)
    }

    @Override
    void call(SourceUnit source, GeneratorContext context, ClassNode type) {
        source.AST.statementBlock.visit(new StepsVisitor(source: source))
    }

}

/** Finds each steps block. */
class StepsVisitor extends CodeVisitorSupport {

    SourceUnit source

    @Override
    void visitMethodCallExpression(MethodCallExpression call) {
        if (call.methodAsString == 'steps') {
            call.arguments[0].code.statements.each { statement ->
                Object step = statement instanceof ExpressionStatement ? statement.expression : null
                if (!(step instanceof MethodCallExpression && step.implicitThis)) {
                    source.addError(new SyntaxException('Expected a step', statement.lineNumber, 1))
                }
            }
        }
        super.visitMethodCallExpression(call)
    }

}
