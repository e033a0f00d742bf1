SELECT a.Alarm_Type, s.Asset_ID
FROM Alarm a, belongs_to, Quality_System q, is_associated_with, Asset s
WHERE MATCH(a-(belongs_to)->q-(is_associated_with)->s)
