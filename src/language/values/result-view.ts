// Lets an action's result be used as if it were its content. A `chat` result is a map, for example, but in a template
// it prints as the model's answer. The view that says so is kept beside the result, and is not among its keys.
import { checkValueDepth } from "../limits.ts";
import { Bytes, getKey, isArray, isMap, setKey, type Value, type ValueMap } from "./values.ts";

export interface ResultView {
  /** What the result reads as where text or content is needed. */
  text?: () => string | Bytes;
  /** Further members that can be read, but are no part of the keys, text or JSON of the result. */
  members?: ValueMap;
  /** Where a member or index that the result lacks is looked up. It is called at most once. */
  fallThrough?: () => Value | undefined;
  /** What a key that is missing reads as, instead of nil. */
  missing?: Value;
  /** For headers: all the values of each name, in lower case. A name in any case then reads as its first value. */
  headerLists?: Record<string, readonly string[]>;
  /** Whether its text stays text in a reply, even though it looks like JSON. */
  staysText?: boolean;
  /** Whether the result also becomes its text in an `apiResponse`. */
  textInResponse?: boolean;
}

/** A constructor that returns an object makes it the `this` of its subclass, whose fields are then added to it. */
class Existing {
  constructor(object: object) {
    // biome-ignore lint/correctness/noConstructorReturn: that is its purpose
    return object;
  }
}

/**
 * Keeps a view in a private field of its result. In a WeakMap, each view outlives the young generation's collections
 * with all that it holds, which made a busy agent's heap grow by 40 MB.
 */
class Views extends Existing {
  #view: ResultView | undefined;

  static get(result: object): ResultView | undefined {
    return #view in result ? result.#view : undefined;
  }

  static set(result: object, view: ResultView): void {
    (#view in result ? result : new Views(result)).#view = view;
  }
}

/** Gives back the same result, with the view attached. A copy of the result has no view. */
export function withView<Result extends ValueMap | readonly Value[]>(
  result: Result,
  view: ResultView,
): Result {
  Views.set(result, view);
  return result;
}

/** The text form of a result that has one. */
export function viewText(value: Value): string | undefined {
  return viewOf(value)?.text?.().toString();
}

/** The content of a result whose content is not text. */
export function viewBytes(value: Value): Bytes | undefined {
  const content = viewOf(value)?.text?.();
  return content instanceof Bytes ? content : undefined;
}

export function viewOf(value: Value): ResultView | undefined {
  return typeof value === "object" && value !== null ? Views.get(value) : undefined;
}

/** The value in which a result's missing members are looked up, such as an HTTP reply's JSON. */
export function viewContent(value: Value): Value | undefined {
  if (typeof value !== "object" || value === null) return undefined;
  const view = Views.get(value);
  if (!view?.fallThrough) return undefined;
  const content = view.fallThrough();
  Views.set(value, { ...view, fallThrough: () => content });
  return content;
}

/** Whether a value is a result that reads as some text or content. */
export function hasView(value: Value): boolean {
  const view = viewOf(value);
  return Boolean(view?.text ?? view?.fallThrough);
}

/** What a result reads as, worked out now so that it can be stored. */
export function snapshotOfView(value: Value): ValueMap | undefined {
  const view = viewOf(value);
  if (!view) return undefined;
  const { text, fallThrough: _fallThrough, ...facts } = view;
  return { ...facts, text: text?.(), content: viewContent(value) } as ValueMap;
}

/** The reverse of `snapshotOfView`. */
export function viewFromSnapshot({ text, content, ...facts }: ValueMap): ResultView {
  return {
    ...facts,
    ...(text !== undefined && { text: () => text as string | Bytes }),
    ...(content !== undefined && { fallThrough: () => content }),
  };
}

export function viewMember(map: ValueMap, key: string): Value | undefined {
  const members = Views.get(map)?.members;
  return members && getKey(members, key);
}

/** The value for a key that the map lacks, if the map's view defines one. */
export function viewMissing(map: ValueMap, key: string): Value | undefined {
  const { headerLists, missing } = Views.get(map) ?? {};
  const list = headerLists && (getKey(headerLists, key.toLowerCase()) as string[] | undefined);
  return list?.[0] ?? missing;
}

/** Replaces, at any depth, each result that is text in a response. Only what changes is copied. */
export function forResponse(value: Value): Value {
  return replaceResults(value, 0);
}

function replaceResults(value: Value, depth: number): Value {
  if (typeof value !== "object" || value === null) return value;
  const view = Views.get(value);
  if (view?.textInResponse && view.text) return view.text();
  checkValueDepth(depth);
  if (isArray(value)) {
    let copy: Value[] | undefined;
    for (let index = 0; index < value.length; index++) {
      const replaced = replaceResults(value[index] as Value, depth + 1);
      if (replaced === value[index]) continue;
      copy ??= [...value];
      copy[index] = replaced;
    }
    return copy ?? value;
  }
  if (!isMap(value)) return value;
  let copy: ValueMap | undefined;
  for (const key in value) {
    const replaced = replaceResults(value[key] as Value, depth + 1);
    if (replaced === value[key]) continue;
    copy ??= { ...value };
    setKey(copy, key, replaced);
  }
  return copy ?? value;
}
