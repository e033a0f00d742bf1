/** Draws ordinary T-SQL expressions over one row of `SAMPLE`. Each has the kind that was asked for, or fails. */
import { seeded } from '../support/random.js';

export const SAMPLE = `(VALUES (
  CAST(7 AS int), CAST(NULL AS int), CAST(12.50 AS decimal(9, 2)), CAST(730 AS float),
  CAST('AHU-12 b' AS varchar(20)), CAST(N'Pump ' AS nvarchar(20)), CAST('2024-02-29 13:05:09' AS datetime2(0))
)) AS sample (i, nothing, d, f, tag, name, moment)`;

export function expressionsOf(seed) {
  const { pick, oneIn } = seeded(seed);
  const leaves = {
    whole: ['i', 'nothing', '0', '1', '2', '3', '-4', '10', '255'],
    exact: ['d', '0.5', '2.25', '-1.5', '10.0', 'CAST(i AS decimal(6, 3))'],
    text: ['tag', 'name', "'a'", "'A '", "'b'", "'U-'", "''", "'12'", "' 3'", "'1.4'", "N'ahu'"],
    date: ['moment', "CAST('20231231' AS datetime2(0))", "CAST('9/15/2011 10:30' AS datetime2(0))"],
    test: ['i = 7', 'nothing = 1', "tag = 'ahu-12 B  '"],
  };
  const part = () => pick(['year', 'quarter', 'month', 'day', 'hour', 'minute']);
  // In each form, {kind} stands for another expression. The forms avoid three faults of Babelfish: it skips a cast of a
  // cast to decimal, takes empty text for NULL in TRY_CAST, and fails where ROUND adds a digit that the type has room
  // for. expressions.test.ts has SQL Server's values for them.
  const forms = {
    whole: () => [
      `({whole} ${pick(['+', '-', '*', '/', '%'])} {whole})`,
      'ABS({whole})',
      'SIGN({whole})',
      'LEN({text})',
      'CHARINDEX({text}, {text})',
      `PATINDEX('${pick(['%[0-9]%', 'a%', '%u%'])}', {text})`,
      'CAST({exact} AS int)',
      "TRY_CAST({text} + '1' AS int)",
      'ISNULL({whole}, {whole})',
      'NULLIF(i, {whole})',
      'IIF({test}, {whole}, {whole})',
      `DATEPART(${part()}, {date})`,
      `DATEDIFF(${part()}, {date}, {date})`,
      'CAST(f / 7 + {whole} AS int)',
    ],
    exact: () => [
      `({exact} ${pick(['+', '-', '*'])} {exact})`,
      `({exact} ${pick(['+', '*'])} {whole})`,
      'ABS({exact})',
      'FLOOR({exact})',
      'CEILING({exact})',
      `ROUND(d * {exact}, ${pick([0, 1, 2])})`,
      'CAST({exact} + 0 AS decimal(9, 1))',
      'CAST(CAST({exact} + 0 AS decimal(9, 2)) / 7 AS decimal(12, 3))',
      'CASE WHEN {test} THEN {exact} ELSE {whole} END',
    ],
    text: () => [
      '({text} + {text})',
      'CONCAT({text}, {whole})',
      'UPPER({text})',
      'LOWER({text})',
      'LTRIM({text})',
      'RTRIM({text})',
      'REVERSE({text})',
      'LEFT({text}, {whole})',
      'RIGHT({text}, {whole})',
      'SUBSTRING({text}, {whole}, {whole})',
      'REPLACE({text}, {text}, {text})',
      'STUFF({text}, {whole}, {whole}, {text})',
      'REPLICATE({text}, 2)',
      'CAST({text} AS varchar(3))',
      'CAST({whole} AS varchar(12))',
      'COALESCE({text}, {text})',
      'IIF({test}, {text}, {text})',
      `CONVERT(varchar(30), CAST({date} AS datetime), ${pick([101, 103, 108, 112, 120])})`,
    ],
    date: () => [`DATEADD(${part()}, {whole}, {date})`, 'CAST(EOMONTH({date}) AS datetime2(0))'],
    test: () => [
      `{whole} ${pick(['=', '<>', '<', '>='])} {whole}`,
      '{exact} > {whole}',
      `{text} ${pick(['=', '<>'])} {text}`,
      `{text} LIKE '${pick(['a%', '%[0-9]%', '%u%'])}'`,
      '{whole} IN (1, {whole})',
      '{whole} BETWEEN 1 AND {whole}',
      '{date} < {date}',
      '{whole} IS NULL',
      'NOT ({test})',
      `({test} ${pick(['AND', 'OR'])} {test})`,
    ],
  };
  const draw = (kind, depth) =>
    depth === 0 || oneIn(6)
      ? pick(leaves[kind])
      : pick(forms[kind]()).replace(/\{(\w+)\}/g, (_, inner) => draw(inner, depth - 1));
  // Babelfish keeps the old scale in a cast between decimals, so they are compared as millionths.
  const shown = {
    whole: '%',
    exact: 'CAST(% * 1000000 AS bigint)',
    text: '%',
    date: 'CONVERT(varchar(19), CAST(% AS datetime), 120)',
    test: 'IIF(%, 1, 0)',
  };
  return () => {
    const kind = pick(Object.keys(shown));
    return shown[kind].replace('%', () => draw(kind, 2));
  };
}
