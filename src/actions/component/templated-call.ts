// Carries a component call's inputs, with their templates not yet joined, from the `component` action to the catalog.
import type { ActiveCall } from "../../engine/action.ts";
import type { FilledTemplate } from "../../language/splice/filled-template.ts";
import type { Value } from "../../language/values/values.ts";

export type WrittenInputs = Readonly<Record<string, Value | FilledTemplate>>;

/** A call that also has its inputs as the caller wrote them, so that a standard component can escape their values. */
export interface TemplatedCall extends ActiveCall {
  /** Absent when a model made the call. */
  readonly written?: WrittenInputs;
}
