import { SuggestionIndex } from '../../src/matching/suggestions.js';

/** Shares of tags: right at the top among those with an asset, scoring 0.9 among all, and right among those. */
export function judgeSuggestions(names, tags) {
  const index = new SuggestionIndex(names, { values: tags.map(({ tag }) => tag) });
  const outcomes = tags.map(({ tag, asset }) => {
    const [best] = index.suggest(tag);
    return { asset, isRight: best !== undefined && names[best.index] === asset, isConfident: best?.score >= 0.9 };
  });
  const shareRight = (some) => some.filter(({ isRight }) => isRight).length / some.length;
  const confident = outcomes.filter(({ isConfident }) => isConfident);
  return {
    right: shareRight(outcomes.filter(({ asset }) => asset)),
    confident: confident.length / tags.length,
    confidentAndRight: shareRight(confident),
    comparisons: index.comparisons,
  };
}
