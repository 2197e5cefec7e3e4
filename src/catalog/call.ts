// What the code of a standard component is given: its inputs, with their fallbacks and conversions, and the action's
// context.
import type { TemplatedCall } from "../actions/component/templated-call.ts";
import { ownTextOf } from "../actions/input-path.ts";
import type { ActionContext } from "../engine/action.ts";
import type { AgentHost } from "../engine/host.ts";
import { convert } from "../language/compile-fields.ts";
import { choice, integer } from "../language/fields.ts";
import { FilledTemplate } from "../language/splice/filled-template.ts";
import { asBytes, toText } from "../language/values/text.ts";
import { type Bytes, getKey, type Value, type ValueMap } from "../language/values/values.ts";
import { UserError } from "../platform/errors.ts";
import { formatOfInput } from "./input-formats.ts";

export type Work = (call: CatalogCall) => ValueMap | Promise<ValueMap>;

export interface Fallback {
  value: string;
  /** The variable that it comes from. */
  variable: string | undefined;
}

/** One call of a standard component. */
export class CatalogCall {
  readonly context: ActionContext;
  readonly host: AgentHost;
  readonly inputs: ValueMap;
  readonly isByModel: boolean;
  readonly #name: string;
  readonly #fallbacks: Record<string, Fallback>;

  constructor(name: string, fallbacks: Record<string, Fallback>, context: ActionContext) {
    this.#name = name;
    this.#fallbacks = fallbacks;
    this.context = context;
    this.host = context.host;
    this.inputs = context.scope.component?.inputs ?? {};
    this.isByModel = context.scope.component?.isByModel ?? false;
  }

  /**
   * True when a model chose the inputs, so that the call may reach no private address and no file outside the
   * workflow's folder.
   */
  get isConfined(): boolean {
    return this.isByModel && this.host.variable("KDEPS_TOOLS_ALLOW_PRIVATE") !== "true";
  }

  /** An input without its fallback. Values within it are escaped for its syntax. */
  given(name: string): string {
    const [template, format] = [this.template(name), formatOfInput(this.#name, name)];
    return template && format ? template.write(format) : toText(getKey(this.inputs, name) ?? "");
  }

  /** An input before it was converted to its type. Nil for one that a model gave. */
  written(name: string): Value | FilledTemplate {
    const { written = {} } = (this.context.scope.component ?? {}) as Partial<TemplatedCall>;
    return Object.hasOwn(this.inputs, name) && Object.hasOwn(written, name) ? (written[name] ?? null) : null;
  }

  /** Undefined for an input that the caller did not write as text. */
  template(name: string): FilledTemplate | undefined {
    const written = this.written(name);
    return written instanceof FilledTemplate ? written : undefined;
  }

  /** The literal text of an input's template, with a `HOLE` for each part that a value or a model supplied. */
  ownText(name: string): string {
    return ownTextOf(this.template(name) ?? "");
  }

  /** An input that is bytes, and not text. */
  bytes(name: string): Bytes | undefined {
    return asBytes(getKey(this.inputs, name) ?? null);
  }

  text(name: string): string {
    return this.given(name) || (this.#fallbacks[name]?.value ?? "");
  }

  /** As `text`, but it may not be empty. */
  needed(name: string): string {
    const value = this.text(name);
    if (value !== "") return value;
    const variable = this.#fallbacks[name]?.variable;
    throw new UserError(
      `The component "${this.#name}" needs the input "${name}"${variable ? `, or the variable ${variable}` : ", but it is empty"}`,
    );
  }

  /** A credential, which logs and errors will mask. */
  secret(value: string): string {
    this.host.secrets.add(value.trim());
    return value.trim();
  }

  integer(name: string, range: { min: number; max?: number }): number | undefined {
    return convert(integer("", range), this.text(name), name) as number | undefined;
  }

  /** The first of `choices` if the input is empty. */
  choice<const C extends string>(name: string, choices: readonly [C, ...C[]]): C {
    return (convert(choice(choices), this.text(name), name) as C | undefined) ?? choices[0];
  }

  /** A service's address, which only the environment can change. */
  baseUrl(variable: string, usual: string): string {
    return ((this.context.scope.component ?? this.context.scope.run).env(variable) || usual).replace(
      /\/+$/,
      "",
    );
  }
}
