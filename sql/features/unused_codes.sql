-- One row per code that has numbers, and belongs to none of the study's variables.
SELECT DISTINCT profile.code
FROM profile
ANTI JOIN items ON profile.code = items.code
WHERE profile.numbers > 0
