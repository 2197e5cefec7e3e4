// The errors of expressions and templates. They carry an offset, so that the loader can underline the place.

export interface ExpressionErrorOptions {
  /** Where the fault is within the YAML string, in UTF-16 units. */
  offset?: number;
  length?: number;
  /** Where that string is within the value that was being compiled. */
  path?: readonly (string | number)[];
  hint?: string;
  /** A sentence for the log and the command line. Unlike `hint`, it is no part of a workflow's `error.message`. */
  note?: string;
  /** The text that could not be read, also for those two only. It is whole, so that a secret in it can be found. */
  faultyText?: string;
  cause?: unknown;
}

/** A fault in an expression or template, found while compiling or evaluating it. */
export class ExpressionError extends Error {
  readonly offset: number | undefined;
  readonly length: number | undefined;
  readonly path: (string | number)[];
  readonly hint: string | undefined;
  readonly note: string | undefined;
  readonly faultyText: string | undefined;

  constructor(message: string, options: ExpressionErrorOptions = {}) {
    super(message, { cause: options.cause });
    this.offset = options.offset;
    this.length = options.length;
    this.path = [...(options.path ?? [])];
    this.hint = options.hint;
    this.note = options.note;
    this.faultyText = options.faultyText;
  }
}

/** A name that is no variable, root or function. Text that has one is not guessed to be an expression. */
export class UnknownNameError extends ExpressionError {}

/** A string in quotes holds a real line break, which is what YAML makes of `\n` in a double-quoted value. */
export class LineBreakError extends ExpressionError {}

/** A function was given a bad argument. The call that catches it puts the function's name before the message. */
export class ArgumentError extends ExpressionError {}

/** From `fail()`: the author's own message, which nothing is added to. */
export class DeliberateFailure extends ExpressionError {}

/** Runs `compile`, and adds `key` to the path of any `ExpressionError` that it throws. */
export function atKey<T>(key: string | number, compile: () => T): T {
  try {
    return compile();
  } catch (error) {
    if (error instanceof ExpressionError) error.path.unshift(key);
    throw error;
  }
}

/** JSON text that cannot be read. `line` and `column` count from 1, `position` from 0. */
export class JsonError extends ExpressionError {
  readonly line: number;
  readonly column: number;
  readonly position: number;

  constructor(problem: string, text: string, position: number) {
    let line = 1;
    let lineStart = 0;
    for (let at = text.indexOf("\n"); at >= 0 && at < position; at = text.indexOf("\n", at + 1)) {
      line++;
      lineStart = at + 1;
    }
    const column = position - lineStart + 1;
    super(`${problem} at line ${line}, column ${column} (position ${position})`);
    this.line = line;
    this.column = column;
    this.position = position;
  }
}
