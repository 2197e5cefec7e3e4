// What each operation on a collection is given.
import type { ActionContext } from "../../../engine/action.ts";
import type { Collection } from "../../../store/collections/collection.ts";
import type { CatalogCall } from "../../call.ts";

export interface Embedder {
  model: string;
  embed(texts: readonly string[]): Promise<number[][]>;
}

export interface Job {
  call: CatalogCall;
  /** The call's context, with the operation's timeout. */
  context: ActionContext;
  collection: Collection;
  /** Undefined when no model is set up. */
  embedder: Embedder | undefined;
}
