// The state that a compiled expression is called with.
import { limitError, MAX_BUILT_ELEMENTS } from "../limits.ts";
import type { Scope } from "../scope.ts";
import type { Value } from "../values/values.ts";

/** The state of one evaluation. */
export interface Frame {
  readonly scope: Scope;
  /** Variables, each at the index that it was given when compiled. */
  readonly locals: Value[];
  /** How many elements ranges and `repeat` have built. */
  built: number;
}

export type Compiled<T = Value> = (frame: Frame) => T;

export function newFrame(scope: Scope, locals: Value[] = []): Frame {
  return { scope, locals, built: 0 };
}

export function countBuilt(frame: Frame, elements: number): void {
  frame.built += elements;
  if (frame.built > MAX_BUILT_ELEMENTS) {
    throw limitError("What ranges and repeat() build", MAX_BUILT_ELEMENTS, "elements");
  }
}
