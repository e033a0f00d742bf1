/**
 * Each SQL Server type with three edge values. `values` are as a Delta source of the type `source` has them, and `literals`
 * as T-SQL does, where that differs. `reads` is the text that both databases give back, where it differs from `values`.
 * `misfits` are values that the type would round, cut or change, by the Delta type that has them.
 */
const hex = (values) => values.map((value) => `0x${value.replaceAll('\\x', '')}`);
const BYTES = ['\\x00\\x00\\x00', '\\x00\\x01\\x00', '\\xFF\\xFE\\xFD'];
const UNEVEN_BYTES = ['\\x00', '\\x01\\x00', '\\xFF\\xFE\\xFD'];
const GUIDS = [
  '6f9619ff-8b86-d011-b42d-00c04fc964ff',
  '00000000-0000-0000-0000-000000000000',
  'FFFFFFFF-FFFF-FFFF-FFFF-FFFFFFFFFFFF',
];

export const TYPE_CASES = [
  {
    type: 'uniqueidentifier',
    source: 'string',
    values: GUIDS,
    reads: GUIDS.map((guid) => guid.toUpperCase()),
    misfits: { string: [`${GUIDS[0]}-tail`, 'not a GUID', ''] },
  },
  { type: 'char(5)', source: 'string', values: ['P-1', '', 'é–€ab'], misfits: { string: ['abcdef', 'Ω'] } },
  { type: 'nchar(5)', source: 'string', values: ['P-1', ' a', 'Ω日本語é'], misfits: { string: ['abcdef'] } },
  {
    type: 'varchar(5)',
    source: 'string',
    values: ['a ', '\'\\/"', '–€ÿŒž'],
    misfits: { string: ['abcde ', 'Ω', 'Ā'] },
  },
  {
    type: 'varchar(max)',
    source: 'string',
    values: ['', 'a\\\nb', 'x'.repeat(9000)],
    literals: ["''", "'a\\' + CHAR(10) + 'b'"],
    noIndex: true,
  },
  { type: 'nvarchar(5)', source: 'string', values: ['a', '\ta ', '😀😀a'], misfits: { string: ['😀😀😀'] } },
  { type: 'nvarchar(max)', source: 'string', values: ['', 'NULL', 'é'.repeat(5000)], noIndex: true },
  {
    type: 'text',
    source: 'string',
    values: ['a', 'b ', '€'],
    misfits: { string: ['Ω'] },
    noIndex: true,
    compare: 'varchar(max)',
  },
  { type: 'ntext', source: 'string', values: ['a', 'b ', 'Ω'], noIndex: true, compare: 'nvarchar(max)' },
  { type: 'bit', source: 'boolean', values: ['true', 'false'], literals: ['1', '0'], misfits: { integer: [2] } },
  { type: 'tinyint', source: 'short', values: ['0', '255', '1'], misfits: { short: [-1, 256], double: [1.5] } },
  { type: 'smallint', source: 'short', values: ['-32768', '32767', '0'], misfits: { integer: [32768] } },
  {
    type: 'int',
    source: 'integer',
    values: ['-2147483648', '2147483647', '0'],
    misfits: { long: [2147483648], string: ['007'] },
  },
  { type: 'bigint', source: 'long', values: ['-9223372036854775808', '9223372036854775807', '9007199254740993'] },
  { type: 'real', source: 'float', values: ['0.1', '-3.4028235e+38', '1e-20'], misfits: { double: [0.1, 'NaN'] } },
  {
    type: 'float',
    source: 'double',
    values: ['0.30000000000000004', '-1.7976931348623157e+308', '730.0'],
    misfits: { double: ['Infinity'] },
  },
  {
    type: 'decimal(38,10)',
    source: 'decimal(38,10)',
    values: ['9999999999999999999999999999.9999999999', '-0.0000000001', '0.0000000000'],
    misfits: { 'decimal(38,11)': ['0.00000000001'] },
  },
  { type: 'numeric(5,0)', source: 'decimal(5,0)', values: ['99999', '-99999', '0'], misfits: { integer: [100000] } },
  {
    type: 'money',
    source: 'decimal(19,4)',
    values: ['922337203685477.5807', '-922337203685477.5807', '0.0001'],
    misfits: { 'decimal(19,4)': ['922337203685477.5808'] },
  },
  {
    type: 'smallmoney',
    source: 'decimal(10,4)',
    values: ['214748.3647', '-214748.3648', '0.5000'],
    misfits: { 'decimal(10,4)': ['214748.3648'] },
  },
  {
    type: 'date',
    source: 'date',
    values: ['0001-01-01', '9999-12-31', '2024-02-29'],
    misfits: { timestamp: ['2024-01-01 00:00:01'] },
  },
  {
    type: 'time(0)',
    source: 'string',
    values: ['00:00:00', '23:59:59.000', '12:00'],
    reads: ['00:00:00', '23:59:59', '12:00:00'],
    misfits: { string: ['12:00:00.700', '24:00:00', '2024-01-01 12:00:00'] },
  },
  {
    type: 'time(6)',
    source: 'string',
    values: ['00:00:00.000001', '23:59:59.999999', '12:00:00.700'],
    reads: ['00:00:00.000001', '23:59:59.999999', '12:00:00.7'],
    misfits: { string: ['12:00:00.1234567'] },
  },
  {
    type: 'datetime',
    source: 'timestamp_ntz',
    values: ['1753-01-01 00:00:00.003', '9999-12-31 23:59:59.997', '2024-01-01 10:00:00.123'],
    misfits: { timestamp_ntz: ['2024-01-01 10:00:00.001', '1752-12-31 00:00:00'] },
  },
  {
    type: 'smalldatetime',
    source: 'timestamp_ntz',
    values: ['1900-01-01 00:00:00', '2079-06-06 23:59:00', '2024-01-01 10:01:00'],
    misfits: { timestamp_ntz: ['2024-01-01 10:00:30', '2079-06-07 00:00:00'] },
  },
  {
    type: 'datetime2(3)',
    source: 'timestamp_ntz',
    values: ['0001-01-01 00:00:00.001', '9999-12-31 23:59:59.999', '2024-01-01 10:00:00'],
    misfits: { timestamp_ntz: ['2024-01-01 10:00:00.0001'] },
  },
  {
    type: 'datetime2',
    source: 'timestamp_ntz',
    values: ['0001-01-01 00:00:00', '9999-12-31 23:59:59.999999', '2024-01-01 10:00:00.000001'],
  },
  {
    type: 'datetimeoffset',
    source: 'timestamp',
    values: ['2024-01-01 08:00:00.000001+00', '2024-06-30 23:30:00+00', '1969-12-31 23:59:59.5+00'],
    literals: ["'2024-01-01 10:00:00.000001 +02:00'", "'2024-06-30 20:00:00 -03:30'", "'1969-12-31 23:59:59.5 +00:00'"],
  },
  {
    type: 'binary(3)',
    source: 'binary',
    values: BYTES,
    literals: hex(BYTES),
    misfits: { binary: ['\\x01', '\\x01\\x02\\x03\\x04'] },
  },
  {
    type: 'varbinary(3)',
    source: 'binary',
    values: UNEVEN_BYTES,
    literals: hex(UNEVEN_BYTES),
    misfits: { binary: ['\\x01\\x02\\x03\\x04'] },
  },
  { type: 'varbinary(max)', source: 'binary', values: UNEVEN_BYTES, literals: hex(UNEVEN_BYTES), noIndex: true },
  {
    type: 'image',
    source: 'binary',
    values: UNEVEN_BYTES,
    literals: hex(UNEVEN_BYTES),
    noIndex: true,
    compare: 'varbinary(max)',
    serverOnly: true,
  },
  ...[
    ['SQL_Latin1_General_CP1_CS_AS', ['é', 'É', '€'], 'Ω'],
    ['Latin1_General_BIN2', ['a', 'A', '–'], 'Ω'],
    ['Latin1_General_CI_AI', ['a', 'é', 'Œ'], 'Ω'],
    ['French_CI_AS', ['e', 'é', 'œ'], 'Ω'],
    ['Cyrillic_General_CI_AS', ['Ж', 'я', '№'], 'é'],
    ['Japanese_CI_AS', ['日本a', 'ｱｲｳｴｵ', 'a'], '日本語'],
  ].map(([collation, values, misfit]) => ({
    type: 'varchar(5)',
    collation,
    source: 'string',
    values,
    misfits: { string: [misfit] },
    serverOnly: true,
  })),
];
