// What every store asks of a vector before it keeps it or ranks by it, and how two are compared.
import { UserError } from "../../platform/errors.ts";

// Databases add up the squares in 32 bits. Beyond these bounds, the sum would become zero or infinite.
const LEAST_SQUARE = 1e-30;
const MOST_SQUARE = 1e30;

/** Vectors of two models cannot be compared. `known` is the collection's model, while it has vectors. */
export function checkModel(collection: string, known: string | undefined, model: string): void {
  if (known === undefined || known === model) return;
  throw new UserError(`The collection "${collection}" was made with the model "${known}", not "${model}"`, {
    hint: "Use that model, or another collection. To start again, empty this one with the embedding component: delete each source or id, or move the files away and sync.",
  });
}

/** A vector of zeros may be stored, and scores 0 in every search. `dimensions` is the collection's, once it has any. */
export function checkVector(vector: ArrayLike<number>, dimensions: number | undefined): void {
  if (vector.length === 0) throw new UserError("The model gave an empty vector");
  if (dimensions !== undefined && vector.length !== dimensions)
    throw new UserError(
      `The model gave ${vector.length} dimensions, but the collection's vectors have ${dimensions}`,
    );
  const square = squareOf(vector);
  if (square !== 0 && !(square >= LEAST_SQUARE && square <= MOST_SQUARE))
    throw new UserError(
      "The model gave a vector with numbers that are not finite, or too large or small to compare",
    );
}

export function checkQueryVector(vector: ArrayLike<number>, dimensions: number | undefined): void {
  checkVector(vector, dimensions);
  if (squareOf(vector) === 0)
    throw new UserError(
      "The model gave a vector of zeros for the query, so no text is nearer to it than another",
    );
}

/** 0 if either vector has no direction. */
export function cosine(query: ArrayLike<number>, stored: Float32Array): number {
  if (query.length !== stored.length) checkVector(query, stored.length);
  let [product, left, right] = [0, 0, 0];
  for (let at = 0; at < stored.length; at++) {
    const a = query[at] as number;
    const b = stored[at] as number;
    product += a * b;
    left += a * a;
    right += b * b;
  }
  return product / Math.sqrt(left * right) || 0;
}

function squareOf(vector: ArrayLike<number>): number {
  let sum = 0;
  for (let at = 0; at < vector.length; at++) sum += (vector[at] as number) ** 2;
  return sum;
}
