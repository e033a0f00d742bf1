// The expected values are those of Microsoft's documentation, for the default collation and US English.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { openDatabase, PLANT } from './support.js';

let database;
beforeAll(async () => {
  database = await openDatabase();
  await database.run(PLANT);
});
afterAll(() => database.close());

const valueOf = (expression) => database.valueOf(expression, 'FROM Asset WHERE ID = 10');
const GUID = "CAST('6f9619ff-8b86-d011-b42d-00c04fc964ff' AS uniqueidentifier)";
const MOMENT = "CAST('2024-02-01 09:05:03.120' AS datetime)";

test.each([
  ["N'it''s -- [TOP] /* GO */'", "it's -- [TOP] /* GO */"],
  ["Tag + '-' + Tag", 'A-A'],
  ['Tag + Tag + Tag', 'AAA'],
  [Array(40).fill('ID').join(' + '), '400'],
  ["IIF(Tag + Tag = 'aa', 1, 0)", '1'],
  ["Tag + NULL + 'x'", 'null'],
  ["'5' + 1", '6'],
  ['ID / 4', '2'],
  ['-7 / 2', '-3'],
  ['ID / 4.0', '2.500000'],
  ['1 - -1 + 2 * 3 % 4', '4'],
  ["ISNULL(NULL, 'x') + COALESCE(NULL, Tag)", 'xA'],
  ["NULLIF(Tag, 'a')", 'null'],
  ["LEN('ab  ')", '2'],
  ["CASE Tag WHEN 'a' THEN 'yes' ELSE 'no' END", 'yes'],
  ['CAST(2.9 AS INT) + CAST(-2.9e0 AS INT) + CAST(CAST(1 AS BIT) AS INT)', '1'],
  ["TRY_CAST('1.5' AS INT)", 'null'],
  ["CAST('abcdef' AS VARCHAR(3)) + CONVERT(NVARCHAR(MAX), ID)", 'abc10'],
  ['CONVERT(VARCHAR(10), DATEFROMPARTS(2024, 2, 29), 103)', '29/02/2024'],
  ["CONVERT(DATE, '29.02.2024', 104)", '2024-02-29'],
  ['DATEADD(month, 1, DATEFROMPARTS(2024, 1, 31))', '2024-02-29'],
  ["DATEADD(hh, -1, '2024-01-01')", '2023-12-31 23:00:00'],
  ["DATEDIFF(week, '2024-01-06', '2024-01-07')", '1'],
  ["DATEPART(ms, '2024-01-06 01:02:03.456') + DATEPART(week, '2024-01-07')", '458'],
  ['IIF(YEAR(GETDATE()) > 2000, 1, 0)', '1'],
  ["REPLACE('Pump.P', 'p', '\\')", '\\um\\.\\'],
  ["CHARINDEX('B', 'abab', 3)", '4'],
  ["SUBSTRING('abcdef', 0, 3) + LEFT('xy', 1) + RIGHT(123, 1) + STUFF('abc', 2, 1, '-')", 'abx3a-c'],
  ['CONCAT(Tag, NULL, ID)', 'A10'],
  ['FLOOR(ID) / 4 + CEILING(1.2)', '4'],
  ["JSON_VALUE(Props, '$.kind')", 'Pump'],
  ["JSON_VALUE(Props, 'lax $.parts')", 'null'],
  ["JSON_QUERY(Props, '$.parts')", '[1]'],
  ["IIF(JSON_VALUE(Props, '$.kind') = 'PUMP' AND JSON_VALUE(Props, '$.kw') > 7.0, 1, 0)", '1'],
  ["IIF(Tag COLLATE Latin1_General_BIN2 = 'a', 1, 0)", '0'],
  ["IIF('P-12' LIKE 'p-[0-9]_' AND 'a%' LIKE 'a!%' ESCAPE '!' AND 'ab' NOT LIKE 'a.', 1, 0)", '1'],
  ["IIF('abc' LIKE Tag + '%' AND Tag IN ('a', 'z') AND ID BETWEEN 1 AND 10, 1, 0)", '1'],
  ["IIF(Tag IN (SELECT 'a') AND 'x' = 'X', 1, 0)", '1'],
])('evaluates %s', async (expression, expected) => {
  expect(await valueOf(expression)).toBe(expected);
});

test.each([
  ['CAST(73015 AS varchar(3))', '*'],
  ["CONCAT('P-', CAST(730 AS float))", 'P-730'],
  ["CONCAT(1234567e0, ' ', 0.00001234e0, ' ', CAST(0.1 AS real))", '1.23457e+006 1.234e-005 0.1'],
  ['CONVERT(varchar, 730e0, 1)', '7.3000000e+002'],
  [
    "CONCAT(CAST(1234.5678 AS money), ' ', CONVERT(varchar, -$123456.5, 1), ' ', CONVERT(varchar, $1, 2))",
    '1234.57 -123,456.50 1.0000',
  ],
  ["CONCAT(0.5, ' ', CAST(1 AS bit), ' ', -1.50, ' ', 3000000000)", '0.5 1 -1.50 3000000000'],
  [`CONCAT('', ${GUID})`, '6F9619FF-8B86-D011-B42D-00C04FC964FF'],
  [`CAST(${GUID} AS varchar(36))`, '6F9619FF-8B86-D011-B42D-00C04FC964FF'],
  [`CONCAT('', ${MOMENT})`, 'Feb  1 2024  9:05AM'],
  [
    `CONVERT(varchar, ${MOMENT}, 126) + ' ' + CONVERT(varchar, ${MOMENT}, 114) + ' ' + CONVERT(varchar, ${MOMENT}, 3)`,
    '2024-02-01T09:05:03.120 09:05:03:120 01/02/24',
  ],
  [
    `CONCAT(CAST(${MOMENT} AS datetime2), '|', CAST(${MOMENT} AS time(0)), '|', CAST(${MOMENT} AS date))`,
    '2024-02-01 09:05:03.1200000|09:05:03|2024-02-01',
  ],
  ["CAST('ab' AS char(4)) + '|'", 'ab  |'],
  [
    "CONVERT(varchar, 0x4E61, 1) + CAST(0x4E61 AS varchar) + CONVERT(varchar, CONVERT(binary(3), '0x0A', 1), 2)",
    '0x4E61Na0A0000',
  ],
  ["CAST('' AS int) + CAST(' -7 ' AS int) + CAST($2.5 AS int)", '-4'],
  ["TRY_CAST('-' AS int) + TRY_CAST('' AS int)", '0'],
  ['CAST(CAST(1.786 AS decimal(12, 3)) AS decimal(9, 1))', '1.8'],
  ['CAST(CAST(7 AS decimal(6, 3)) AS decimal(9, 1))', '7.0'],
  ["CAST('$1,234.5' AS money)", '1234.5000'],
  ["CAST('TRUE' AS bit)", 'true'],
  ["TRY_CAST('1e3' AS decimal(9, 1))", 'null'],
  ['TRY_CAST(300 AS tinyint)', 'null'],
  ["ISNULL(CAST(NULL AS varchar(2)), 'abcd') + COALESCE(CAST(NULL AS varchar(2)), 'abcd')", 'ababcd'],
  ["COALESCE('7', 1) + ISNULL(ID, '2')", '17'],
  ['IIF(ID = 10, 1, 2.55)', '1.00'],
])('converts %s', async (expression, expected) => {
  expect(await valueOf(expression)).toBe(expected);
});

test.each([
  ["'9/15/2011'", '2011-09-15 00:00:00'],
  ["'20240201'", '2024-02-01 00:00:00'],
  ["'240201 7:05'", '2024-02-01 07:05:00'],
  ["'1-2-50 12:30 am'", '1950-01-02 00:30:00'],
  ["'2024/2/1 3PM'", '2024-02-01 15:00:00'],
  ["'Feb 1, 2024 1:02:03:4'", '2024-02-01 01:02:03.003'],
  ["'01-February-24'", '2024-02-01 00:00:00'],
  ["'2024-02-01T23:59:59.999'", '2024-02-02 00:00:00'],
  ["'2024-02-01 10:00:00.995'", '2024-02-01 10:00:00.997'],
  ["'10:30'", '1900-01-01 10:30:00'],
  ["''", '1900-01-01 00:00:00'],
  ['1.5', '1900-01-02 12:00:00'],
  ["'15/9/2011'", 'null'],
  ["'2023-02-29'", 'null'],
  ["'1700-01-01'", 'null'],
  ["'2024-02-01 10:00:00.1234'", 'null'],
  ["'soon'", 'null'],
])('reads %s as a datetime', async (text, expected) => {
  expect(await valueOf(`TRY_CAST(${text} AS datetime)`)).toBe(expected);
});

test.each([
  ['2.0 / 3', '0.666666'],
  ['1.0 / ID', '0.100000000000'],
  ['CAST(0.0000009 AS decimal(30, 10)) * CAST(1 AS decimal(30, 10))', '0.000001'],
  ['-7.5 % 2', '-1.5'],
  ['$10 / 3', '3.3333'],
  ['POWER(2, 0.5) + POWER(2.0, 0.5)', '2.4'],
  ['CONCAT(ROUND(748.58, -1), ROUND(-2.5, 0) * 1, ROUND(150.75, 0, 1), ROUND(15, -1))', '750.00-3.0150.0020'],
  ['ROUND(CAST(6.25 AS decimal(9, 2)), -1)', '10.00'],
  ['ID & 6 | 1 ^ ~0', '-4'],
  [`${MOMENT} + 1`, '2024-02-02 09:05:03.12'],
  ["DATEDIFF(hour, '1960-01-01 00:59', '1960-01-01 01:00') + DATEDIFF(day, 0, '1900-01-03')", '3'],
  ["DATENAME(weekday, '20240201') + DATENAME(dy, '20240201')", 'Thursday32'],
  ["EOMONTH('2024-01-31', 1)", '2024-02-29'],
  ["CAST(CAST('2024-02-01 01:00 +02:00' AS datetimeoffset) AT TIME ZONE 'UTC' AS datetime2)", '2024-01-31 23:00:00'],
  ["CAST('2024-02-01 10:00:29.999' AS smalldatetime)", '2024-02-01 10:01:00'],
  ["IIF('a' = 'A  ' AND 'a ' LIKE 'a' AND N'a ' NOT LIKE N'a' AND 'a' NOT LIKE 'a ', 1, 0)", '1'],
  ["IIF('é' LIKE '[a-z]' AND '-' LIKE '[a-]' AND 'b' LIKE '[^a]' AND 'é' <> 'e', 1, 0)", '1'],
  ["IIF('É' = 'e' COLLATE Latin1_General_CI_AI AND 'a' < 'B' COLLATE Latin1_General_CS_AS, 1, 0)", '1'],
  [
    "CONCAT(PATINDEX('%[0-9]%', 'AHU-12'), PATINDEX('a%', 'AHU'), PATINDEX('%u', 'AHU'), PATINDEX('H%', 'AHU'))",
    '5130',
  ],
  [
    "CONCAT(CHARINDEX('', 'a'), CHARINDEX('a' COLLATE Latin1_General_BIN2, Tag), LEN(N'😀'), DATALENGTH(N'a '))",
    '0024',
  ],
  ["TRIM('x-' FROM '-Xa-') + LTRIM(NCHAR(160) + 'b')", 'a\u00a0b'],
  ["TRANSLATE('a-B', 'b-', 'c.') + PARSENAME('x.y.z', 2) + QUOTENAME('a]')", 'a.cy[a]]]'],
  ['STR(123.456, 6, 3) + STR(1234, 3) + STR(2.5, 2)', '123.46*** 3'],
  ["CONCAT(REPLICATE('a', -1), SPACE(-1), STUFF('abc', 4, 1, 'x'), CHAR(256), ASCII(''), CHAR(128))", '€'],
  [
    "CONCAT(ISNUMERIC('1e3'), ISNUMERIC('a'), ISDATE('2/30/2024'), CHOOSE(2, 'a', 'b'), GREATEST('a', 'B', NULL))",
    '100bB',
  ],
])('computes %s', async (expression, expected) => {
  expect(await valueOf(expression)).toBe(expected);
});

test.each([
  [`JSON_VALUE('{"level":2.50}', '$.level')`, '2.50'],
  [`JSON_VALUE('{"a 1":[0, {"b":1E+2}]}', '$."a 1"[1].b')`, '1E+2'],
  [`JSON_VALUE('{"a":"x\\"1"}', '$.' + Tag)`, 'null'],
  [`JSON_QUERY('{"x":{"a":1},"a": { "b": [1.0, "]"] }}', '$.a')`, '{ "b": [1.0, "]"] }'],
  [`CONCAT(ISJSON('[1,]'), ISJSON('1'), ISJSON('{"a":"NaN"}'))`, '001'],
  [`JSON_MODIFY('{"a": 1.0, "b": 2}', '$.b', 'x"\\')`, '{"a": 1.0, "b": "x\\"\\\\"}'],
  [`JSON_MODIFY(JSON_MODIFY('{}', '$.a', 1), '$.b', JSON_QUERY('[2]'))`, '{"a":1,"b":[2]}'],
  [`JSON_MODIFY(JSON_MODIFY('{"a":1,"b":2,"c":3}', '$.a', NULL), '$.c', NULL)`, '{"b":2}'],
  [`JSON_MODIFY('{"a":1}', 'strict $.a', NULL)`, '{"a":null}'],
  [`JSON_MODIFY(JSON_MODIFY('{"a":[1]}', 'append $.a', 2), 'append $.b', 3)`, '{"a":[1,2],"b":[3]}'],
  [`JSON_MODIFY('{"a":[1]}', '$.x.y', 2)`, '{"a":[1]}'],
])('reads and writes JSON in %s', async (expression, expected) => {
  expect(await valueOf(expression)).toBe(expected);
});

test.each([
  ["LEFT('FAN', CHARINDEX('-', 'FAN') - 1)", /LEFT got the length -1/],
  ['RIGHT(Tag, -1)', /RIGHT got the length -1/],
  ['SUBSTRING(Tag, 1, 0 - ID)', /SUBSTRING got the length -10/],
  ['CAST(73015 AS nvarchar(3))', /73015 does not fit in nvarchar\(3\)/],
  ['CAST(1.25 AS varchar(3))', /1.25 does not fit/],
  ['CAST(256 AS tinyint)', /256 does not fit in tinyint/],
  ["IIF(ID = '1.4', 1, 0)", /'1.4' cannot be converted to int/],
  ['ID + Tag', /'A' cannot be converted to int/],
  ["CAST(N'温' AS varchar(9))", /varchar would lose characters/],
  ['1 / (ID - 10)', /divided by zero/],
  ['2147483647 + ID', /too large/],
  ['SQRT(-1)', /SQRT has no result/],
  ['ROUND(9.5, 0)', /too large/],
  ["CAST('20240201' AS date) + 1", /Use DATEADD/],
  ["DATEADD(hour, 1, CAST('20240201' AS date))", /hour of a date/],
  ['DATEFROMPARTS(2023, 2, 29)', /do not make a date/],
  ["YEAR(CAST('2024-01-01 00:30 +02:00' AS datetimeoffset))", /AT TIME ZONE 'UTC'/],
  ["JSON_VALUE(Tag, '$.a')", /'A' is not a JSON object/],
  ["JSON_VALUE(Props, 'strict $.none')", /strict JSON path/],
  ["JSON_VALUE(Props, '$.a b')", /not a JSON path/],
  ['Tag - Tag', /does not apply to varchar/],
  ['COALESCE(NULL, NULL)', /bare NULL/],
  ['(SELECT ID FROM Alarm)', /gave several rows/],
])('fails on %s, as SQL Server does', async (expression, message) => {
  await expect(valueOf(expression)).rejects.toThrow(message);
});
