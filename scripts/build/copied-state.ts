// A module that is neither in the main bundle nor a pack itself is copied into each pack that imports it. Each copy
// has its own variables and its own classes, so a counter would count twice and `instanceof` would be false for the
// other copy's objects. Tests that run the TypeScript see one copy and pass, which is why the build must look.
//
// This reads syntax only. It does not see state that a function keeps in a closure, as in `const next = counter()`.
import { posix } from "node:path";
import type { Metafile } from "esbuild";
import * as ts from "typescript/ast";
import { API } from "typescript/sync";

/** `new` of one of these makes a plain value, which is state only if the module changes it. */
const VALUE_CLASS = /^(?:Map|Set|RegExp|Date|URL|Text(?:De|En)coder|Intl\.\w+|\w*Array)$/;
const EMPTY_COLLECTION = /^(?:\[\]|\{\}|new (?:Map|Set)\b[^(]*\(\))$/;
const CHANGING_METHOD =
  /^(?:add|set|delete|clear|push|pop|shift|unshift|splice|sort|reverse|fill|getOrInsert\w*)$/;
const FIX = "Move it to a *.pack.ts, which exists once, or pass it as an argument.";

type Parse = (file: string) => ts.SourceFile;

/** Gives one message for each fault. `metafile` describes the packs, and `read` gives the text of one of its inputs. */
export function copiedStateFaults(metafile: Metafile, read: (file: string) => string): string[] {
  const compiler = new API();
  const parsed = new Map<string, ts.SourceFile>();
  const parse: Parse = (file) => {
    if (!parsed.has(file)) parsed.set(file, compiler.createSourceFile(file, read(file)).sourceFile);
    return parsed.get(file) as ts.SourceFile;
  };
  try {
    const tests = Object.keys(metafile.inputs)
      .filter((file) => isOurs(file) && read(file).includes("instanceof"))
      .flatMap((file) => instanceTests(file, parse));

    return copiedModules(metafile).flatMap(([file, packs]) => {
      const source = parse(file);
      const fault = (node: ts.Node, problem: string): string =>
        `${file}:${source.getLineAndCharacterOfPosition(node.getStart()).line + 1}: ${problem}, but the module is ` +
        `copied into ${packs.length} packs, such as ${packs[0]} and ${packs[1]}. ${FIX}`;
      const classFaults = classNames(source).flatMap((name) => {
        const test = tests.find(({ className, origin = file }) => className === name.text && origin === file);
        return test ? fault(name, `${test.file} tests the class ${name.text} with instanceof`) : [];
      });
      return [...stateOf(source).map((name) => fault(name, `${name.getText()} holds state`)), ...classFaults];
    });
  } finally {
    compiler.close();
  }
}

const isOurs = (file: string): boolean => file.startsWith("src/") && file.endsWith(".ts");

/** Each module of ours that has code in more than one pack, with those packs. */
function copiedModules({ outputs }: Metafile): [file: string, packs: string[]][] {
  const packsOf = new Map<string, string[]>();
  for (const [pack, { inputs }] of Object.entries(outputs)) {
    for (const [file, { bytesInOutput }] of Object.entries(inputs)) {
      if (isOurs(file) && bytesInOutput > 0) packsOf.set(file, [...(packsOf.get(file) ?? []), pack]);
    }
  }
  return [...packsOf].filter(([, packs]) => packs.length > 1);
}

/** The names of a module's top-level variables and static fields that hold state. */
function stateOf(source: ts.SourceFile): ts.Node[] {
  const changed = new Set(source.statements.flatMap(namesChangedBy));
  const variables = source.statements.filter(ts.isVariableStatement).flatMap(({ declarationList }) => {
    const isConstant = (declarationList.flags & ts.NodeFlags.Const) !== 0;
    return declarationList.declarations.filter(
      ({ name, initializer }) => !isConstant || makesState(initializer) || changed.has(name.getText()),
    );
  });
  const fields = source.statements
    .filter(ts.isClassDeclaration)
    .flatMap(({ members }) => members.filter(ts.isPropertyDeclaration))
    .filter(({ modifierFlags }) => modifierFlags & ts.ModifierFlags.Static)
    .filter(
      ({ modifierFlags, initializer }) =>
        !(modifierFlags & ts.ModifierFlags.Readonly) || makesState(initializer),
    );
  return [...variables, ...fields].map(({ name }) => name);
}

/** True for an empty collection, which can only be there to be filled, and for anything with an identity of its own. */
function makesState(initializer: ts.Node | undefined): boolean {
  if (!initializer) return false;
  return (
    EMPTY_COLLECTION.test(initializer.getText()) ||
    nodesIn(initializer, isFunction).some(
      (node) =>
        (ts.isNewExpression(node) && !VALUE_CLASS.test(node.expression.getText())) ||
        (ts.isCallExpression(node) && node.expression.getText() === "Symbol"),
    )
  );
}

/** The top-level names whose contents a statement changes, as in `table[key] = 1` or `list.push(1)`. */
function namesChangedBy(statement: ts.Node): string[] {
  // What runs while the module loads does the same in every copy, so only functions matter.
  return nodesIn(statement, isFunction)
    .filter(isFunction)
    .flatMap((outermost) => {
      const nodes = nodesIn(outermost);
      const locals = nodes
        .filter(
          (node) =>
            ts.isVariableDeclaration(node) || ts.isParameterDeclaration(node) || ts.isBindingElement(node),
        )
        .map(({ name }) => name?.getText());
      return nodes.flatMap((node) => changedName(node) ?? []).filter((name) => !locals.includes(name));
    });
}

function changedName(node: ts.Node): string | undefined {
  const target = changedValue(node)?.getText();
  // A pattern with the g or y flag is given its position before each use, and so carries nothing over.
  return target?.endsWith(".lastIndex") ? undefined : target?.match(/[\w$]+/)?.[0];
}

function changedValue(node: ts.Node): ts.Node | undefined {
  if (ts.isBinaryExpression(node) && ts.isAssignmentOperator(node.operatorToken.kind)) return node.left;
  if (ts.isDeleteExpression(node)) return node.expression;
  if (ts.isPostfixUnaryExpression(node)) return node.operand;
  if (ts.isPrefixUnaryExpression(node) && /^(?:\+\+|--)/.test(node.getText())) return node.operand;
  if (!ts.isCallExpression(node) || !ts.isPropertyAccessExpression(node.expression)) return undefined;
  if (node.expression.getText() === "Object.assign") return node.arguments[0];
  const { expression: owner, name: method } = node.expression;
  // `[...names].sort()` and `names.slice().sort()` change a copy.
  const isStored =
    ts.isIdentifier(owner) || ts.isPropertyAccessExpression(owner) || ts.isElementAccessExpression(owner);
  return isStored && CHANGING_METHOD.test(method.text) ? owner : undefined;
}

interface InstanceTest {
  file: string;
  className: string;
  /** The module that declares the class. Where that is unknown, as in `http().NetworkError`, the name alone decides. */
  origin?: string;
}

function instanceTests(file: string, parse: Parse): InstanceTest[] {
  const source = parse(file);
  const declares = (module: string, name: string): boolean =>
    classNames(parse(module)).some(({ text }) => text === name);
  return nodesIn(source)
    .filter(ts.isBinaryExpression)
    .filter(({ operatorToken }) => operatorToken.kind === ts.SyntaxKind.InstanceOfKeyword)
    .flatMap(({ right }): InstanceTest[] => {
      if (ts.isPropertyAccessExpression(right)) return [{ file, className: right.name.text }];
      const written = right.getText();
      if (declares(file, written)) return [{ file, className: written, origin: file }];
      for (const statement of source.statements.filter(ts.isImportDeclaration)) {
        const path = statement.moduleSpecifier.getText().slice(1, -1);
        const specifier = nodesIn(statement)
          .filter(ts.isImportSpecifier)
          .find(({ name }) => name.text === written);
        if (!specifier || !path.startsWith(".")) continue;
        const className = specifier.propertyName?.text ?? written;
        const module = posix.join(posix.dirname(file), path);
        return [{ file, className, origin: declares(module, className) ? module : undefined }];
      }
      // The class is a global or a package's.
      return [];
    });
}

function classNames(source: ts.SourceFile): ts.Identifier[] {
  return source.statements.filter(ts.isClassDeclaration).flatMap(({ name }) => name ?? []);
}

function isFunction(node: ts.Node): boolean {
  return ts.isFunctionLikeDeclaration(node);
}

/** `root` and every node below it. It gives the nodes that `stopsAt` accepts, but not what is inside them. */
function nodesIn(root: ts.Node, stopsAt?: (node: ts.Node) => boolean): ts.Node[] {
  const nodes: ts.Node[] = [];
  const visit = (node: ts.Node): void => {
    nodes.push(node);
    if (!stopsAt?.(node)) node.forEachChild(visit);
  };
  visit(root);
  return nodes;
}
