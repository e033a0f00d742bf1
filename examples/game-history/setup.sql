-- 20,000 generated games. Every fiftieth is in the table twice.
CREATE TABLE dbo.digits (d INT);
CREATE TABLE dbo.games (game_id INT, white NVARCHAR(20), black NVARCHAR(20), turns INT, victory_status NVARCHAR(20));
GO

INSERT INTO dbo.digits VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9);

INSERT INTO dbo.games
SELECT n, CONCAT(N'player', n * 7 % 997), CONCAT(N'player', n * 11 % 991), 10 + n % 83,
  CASE WHEN n % 12 = 0 THEN N'outoftime' WHEN n % 12 < 5 THEN N'mate' WHEN n % 12 = 5 THEN N'draw' ELSE N'resign' END
FROM (SELECT a.d + 10 * b.d + 100 * c.d + 1000 * e.d + 10000 * f.d AS n
      FROM dbo.digits a, dbo.digits b, dbo.digits c, dbo.digits e, dbo.digits f WHERE f.d < 2) AS numbers;

INSERT INTO dbo.games SELECT * FROM dbo.games WHERE game_id % 50 = 0;
DROP TABLE dbo.digits;
GO
