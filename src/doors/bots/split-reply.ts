// Cuts a reply that is too long for one message.

/** Where a cut may fall, best first: a paragraph's end, a line's, a sentence's, a word's. */
const BREAKS = [/\n[ \t\r]*\n/g, /\n/g, /(?<=[.!?])[ \t]|(?<=[。！？])/g, /[ \t]/g];

/**
 * Gives pieces of at most `longest` UTF-16 code units, none of them blank. Only white space at the cuts is lost.
 * A cut falls in the second half of a piece where it can, so that an early paragraph makes no tiny message.
 */
export function splitReply(text: string, longest: number): string[] {
  const pieces: string[] = [];
  let rest = text;
  while (rest.length > longest) {
    const end = endOfPiece(rest, longest);
    pieces.push(rest.slice(0, end).trimEnd());
    // The next line keeps its indentation, which matters in code.
    rest = rest.slice(end).replace(/^\s*\n|^[ \t]+/, "");
  }
  return [...pieces, rest].filter((piece) => piece.trim() !== "");
}

function endOfPiece(text: string, longest: number): number {
  // Two more units show whether a break, or the rest of a character, comes right after the limit.
  const head = text.slice(0, longest + 2);
  const ends = BREAKS.map(
    (pattern) => [...head.matchAll(pattern)].findLast(({ index }) => index <= longest)?.index ?? 0,
  );
  const wanted = ends.find((end) => end >= longest / 2) ?? (Math.max(...ends) || longest);
  const character = new Intl.Segmenter().segment(head).containing(wanted);
  if (character?.index) return character.index;
  // One character, with its combining marks, fills the piece. The cut must still keep a surrogate pair whole.
  return head.slice(0, longest).isWellFormed() ? longest : Math.max(1, longest - 1);
}
