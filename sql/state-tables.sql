-- Makes the state tables that are missing, for an app that may not create tables itself.
-- Run it as an administrator in the app's default database, and in each database that holds a target.
-- Run it again after an upgrade. It is generated from src/state/layouts.ts.

IF OBJECT_ID(N'dbo.contextualizer_answers') IS NULL
BEGIN
CREATE TABLE dbo.contextualizer_answers (
  [target_id] nvarchar(225) COLLATE Latin1_General_BIN2 NOT NULL,
  [value_id] nvarchar(225) COLLATE Latin1_General_BIN2 NOT NULL,
  [lookup] nvarchar(max) NULL,
  [input] nvarchar(max) NULL,
  [answer] nvarchar(max) NULL,
  [row_count] bigint NULL
);
CREATE CLUSTERED INDEX contextualizer_key ON dbo.contextualizer_answers ([target_id], [value_id]);
END
GO

IF OBJECT_ID(N'dbo.contextualizer_collected') IS NULL
BEGIN
CREATE TABLE dbo.contextualizer_collected (
  [journal_id] nvarchar(225) COLLATE Latin1_General_BIN2 NOT NULL,
  [file_id] nvarchar(225) COLLATE Latin1_General_BIN2 NOT NULL,
  [path] nvarchar(max) NULL,
  [tag] nvarchar(max) NULL
);
CREATE CLUSTERED INDEX contextualizer_key ON dbo.contextualizer_collected ([journal_id], [file_id]);
END
GO

IF OBJECT_ID(N'dbo.contextualizer_decision_writes') IS NULL
BEGIN
CREATE TABLE dbo.contextualizer_decision_writes (
  [pipeline] nvarchar(225) COLLATE Latin1_General_BIN2 NOT NULL,
  [write_id] nvarchar(225) COLLATE Latin1_General_BIN2 NOT NULL,
  [decided_at] datetime2(6) NULL,
  [decided_by] nvarchar(max) NULL
);
CREATE CLUSTERED INDEX contextualizer_key ON dbo.contextualizer_decision_writes ([pipeline], [write_id]);
END
GO

IF OBJECT_ID(N'dbo.contextualizer_decisions') IS NULL
BEGIN
CREATE TABLE dbo.contextualizer_decisions (
  [pipeline] nvarchar(225) COLLATE Latin1_General_BIN2 NOT NULL,
  [decision_id] nvarchar(225) COLLATE Latin1_General_BIN2 NOT NULL,
  [lookup] nvarchar(max) NULL,
  [lookup_columns] nvarchar(max) NULL,
  [input] nvarchar(max) NULL,
  [stands_for] nvarchar(max) NULL,
  [decision] nvarchar(max) NULL,
  [method] nvarchar(max) NULL,
  [score] float NULL,
  [decided_at] datetime2(6) NULL
);
CREATE CLUSTERED INDEX contextualizer_key ON dbo.contextualizer_decisions ([pipeline], [decision_id]);
END
GO

IF OBJECT_ID(N'dbo.contextualizer_deliveries') IS NULL
BEGIN
CREATE TABLE dbo.contextualizer_deliveries (
  [journal_id] nvarchar(225) COLLATE Latin1_General_BIN2 NOT NULL,
  [file_id] nvarchar(225) COLLATE Latin1_General_BIN2 NOT NULL,
  [pipeline] nvarchar(max) NULL,
  [path] nvarchar(max) NULL,
  [tag] nvarchar(max) NULL,
  [content_hash] nvarchar(max) NULL,
  [row_count] bigint NULL,
  [source_version] bigint NULL,
  [error] nvarchar(max) NULL,
  [rules_hash] nvarchar(max) NULL,
  [seen_at] datetime2(6) NULL
);
CREATE CLUSTERED INDEX contextualizer_key ON dbo.contextualizer_deliveries ([journal_id], [file_id]);
END
GO

IF OBJECT_ID(N'dbo.contextualizer_journal') IS NULL
BEGIN
CREATE TABLE dbo.contextualizer_journal (
  [journal_id] nvarchar(225) COLLATE Latin1_General_BIN2 NOT NULL,
  [path] nvarchar(225) COLLATE Latin1_General_BIN2 NOT NULL,
  [size] bigint NULL,
  [modified_ms] bigint NULL,
  [content] varbinary(max) NULL
);
CREATE CLUSTERED INDEX contextualizer_key ON dbo.contextualizer_journal ([journal_id], [path]);
END
GO

IF OBJECT_ID(N'dbo.contextualizer_keys') IS NULL
BEGIN
CREATE TABLE dbo.contextualizer_keys (
  [target_id] nvarchar(225) COLLATE Latin1_General_BIN2 NOT NULL,
  [key_id] nvarchar(225) COLLATE Latin1_General_BIN2 NOT NULL,
  [crowded] bit NULL
);
CREATE CLUSTERED INDEX contextualizer_key ON dbo.contextualizer_keys ([target_id], [key_id]);
END
GO

IF OBJECT_ID(N'dbo.contextualizer_messages') IS NULL
BEGIN
CREATE TABLE dbo.contextualizer_messages (
  [subject] nvarchar(225) COLLATE Latin1_General_BIN2 NOT NULL,
  [recipient_id] nvarchar(225) COLLATE Latin1_General_BIN2 NOT NULL,
  [sent] nvarchar(max) NULL,
  [error] nvarchar(max) NULL,
  [tried_at] datetime2(6) NULL
);
CREATE CLUSTERED INDEX contextualizer_key ON dbo.contextualizer_messages ([subject], [recipient_id]);
END
GO

IF OBJECT_ID(N'dbo.contextualizer_quarantine') IS NULL
BEGIN
CREATE TABLE dbo.contextualizer_quarantine (
  [target_id] nvarchar(225) COLLATE Latin1_General_BIN2 NOT NULL,
  [key_id] nvarchar(225) COLLATE Latin1_General_BIN2 NOT NULL,
  [pipeline] nvarchar(max) NULL,
  [target] nvarchar(max) NULL,
  [source_version] bigint NULL,
  [reason] nvarchar(max) NULL,
  [row_json] nvarchar(max) NULL
);
CREATE CLUSTERED INDEX contextualizer_key ON dbo.contextualizer_quarantine ([target_id], [key_id]);
END
GO

IF OBJECT_ID(N'dbo.contextualizer_runs') IS NULL
BEGIN
CREATE TABLE dbo.contextualizer_runs (
  [pipeline] nvarchar(441) COLLATE Latin1_General_BIN2 NOT NULL,
  [slot] int NOT NULL,
  [run_number] bigint NULL,
  [started_at] datetime2(6) NULL,
  [status] nvarchar(max) NULL,
  [report] nvarchar(max) NULL
);
CREATE CLUSTERED INDEX contextualizer_key ON dbo.contextualizer_runs ([pipeline], [slot]);
END
GO

IF OBJECT_ID(N'dbo.table_commit_version') IS NULL
BEGIN
CREATE TABLE dbo.table_commit_version (
  [target_id] nvarchar(450) COLLATE Latin1_General_BIN2 NOT NULL,
  [table_name] nvarchar(max) NULL,
  [pipeline] nvarchar(max) NULL,
  [target] nvarchar(max) NULL,
  [last_commit_version] bigint NULL,
  [updated_at] datetime2(6) NULL,
  [table_id] nvarchar(max) NULL,
  [format_version] int NULL,
  [details] nvarchar(max) NULL
);
CREATE CLUSTERED INDEX contextualizer_key ON dbo.table_commit_version ([target_id]);
END
GO
