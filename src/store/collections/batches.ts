const MOST_ITEMS = 200;
/** In characters. It is well below the 4 MiB that an old MySQL takes in one statement. */
const LARGEST_BATCH = 500_000;

/** Splits items into lists that each suit one statement to a server. An item that is larger than a batch goes alone. */
export function* batchesOf<T>(items: readonly T[], sizeOf: (item: T) => number = () => 0): Generator<T[]> {
  let batch: T[] = [];
  let size = 0;
  for (const item of items) {
    const own = sizeOf(item);
    if (batch.length === MOST_ITEMS || (batch.length > 0 && size + own > LARGEST_BATCH)) {
      yield batch;
      [batch, size] = [[], 0];
    }
    batch.push(item);
    size += own;
  }
  if (batch.length > 0) yield batch;
}
