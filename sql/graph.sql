-- The example graph: Alarm -belongs_to-> Quality_System -is_associated_with-> Asset.
CREATE TABLE dbo.Alarm (ID INT PRIMARY KEY, Alarm_Type NVARCHAR(100)) AS NODE;
CREATE TABLE dbo.Quality_System (ID INT PRIMARY KEY, Quality_ID NVARCHAR(100)) AS NODE;
CREATE TABLE dbo.Asset (ID INT PRIMARY KEY, Asset_ID NVARCHAR(100)) AS NODE;
CREATE TABLE dbo.belongs_to AS EDGE;
CREATE TABLE dbo.is_associated_with AS EDGE;
GO

INSERT INTO dbo.Alarm (ID, Alarm_Type) VALUES (1, N'Fire Warning'), (2, N'Flood Warning'), (3, N'Carbon Monoxide Warning');
INSERT INTO dbo.Quality_System (ID, Quality_ID) VALUES (1, N'MA_0520_001'), (2, N'MA_0530_002'), (3, N'MA_0690_003');
INSERT INTO dbo.Asset (ID, Asset_ID) VALUES (1, N'AE0520'), (2, N'AE0530'), (3, N'AE0690');

INSERT INTO dbo.belongs_to ($from_id, $to_id)
SELECT a.$node_id, q.$node_id FROM dbo.Alarm a JOIN dbo.Quality_System q ON q.ID = a.ID;

INSERT INTO dbo.is_associated_with ($from_id, $to_id)
SELECT q.$node_id, s.$node_id FROM dbo.Quality_System q JOIN dbo.Asset s ON s.ID = q.ID;
GO
