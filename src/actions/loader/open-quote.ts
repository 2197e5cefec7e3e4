// Finds where a CSV file's quoting goes wrong.

/** A cell that starts with a quote, up to the next quote that is not doubled, or else to the end of the file. */
const QUOTED_CELL = /(?<=^|[\t;,|\r\n])"[^"]*(?:""[^"]*)*("?)/g;

/** The line, from 1, on which a quote opens that is never closed, or that runs into a quote of a later row. */
export function lineOfOpenQuote(text: string): number | undefined {
  for (const { 0: cell, 1: closing, index } of text.matchAll(QUOTED_CELL)) {
    const endsItsCell = /^[\t;,|\r\n]?$/.test(text.charAt(index + cell.length));
    if (!closing || (!endsItsCell && /[\r\n]/.test(cell)))
      return text.slice(0, index).split(/\r\n?|\n/).length;
  }
  return undefined;
}
