-- A staging table of predictions, and a country dimension that lacks one of their countries.
CREATE TABLE dbo.dim_country (country_key INT PRIMARY KEY, country_code NVARCHAR(2), country_name NVARCHAR(100));
CREATE TABLE dbo.staging_predictions (country NVARCHAR(2), [year] INT, [month] INT, [day] INT, prediction DECIMAL(9, 2), batch_id INT);
GO

INSERT INTO dbo.dim_country VALUES (1, N'CH', N'Switzerland'), (2, N'NO', N'Norway');
INSERT INTO dbo.staging_predictions VALUES
  (N'CH', 2024, 2, 28, 120.50, 1), (N'CH', 2024, 2, 29, 118.25, 1), (N'NO', 2024, 2, 29, 87.00, 1), (N'XK', 2024, 3, 1, 12.75, 1);
GO
