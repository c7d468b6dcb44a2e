-- Reads numbers, flags, ids and times as people spell them. Each macro takes text or a typed value.

CREATE MACRO tidy(raw) AS nullif(trim(replace(cast(raw AS VARCHAR), chr(9), ' ')), '');

CREATE MACRO folded(raw) AS lower(tidy(raw));

CREATE MACRO present(raw) AS
if(list_contains(getvariable('missing_values'), folded(raw)), NULL, tidy(raw));

-- A tool that met an empty cell may have written the id 17 as 17.0.
CREATE MACRO to_id(raw) AS regexp_replace(present(raw), '^(\d+)[.,]0+$', '\1');

CREATE MACRO to_code(raw) AS lower(to_id(raw));

-- NULL for a value that is in neither list.
CREATE MACRO to_flag(raw, yes, no) AS CASE
    WHEN list_contains(yes, to_code(raw)) THEN TRUE
    WHEN list_contains(no, to_code(raw)) THEN FALSE
END;

CREATE MACRO unit_key(raw) AS lower(replace(raw, ' ', ''));

CREATE MACRO is_censored(raw) AS
coalesce(regexp_matches(folded(raw), '^([<>≤≥]|(less|greater) than)'), FALSE);

-- Removes a laboratory's flag, as in "2.9 L", "1.5(H)", "7.1*" and "H 150". An A or a C needs a
-- space or a bracket before it, since "2a" is a stage.
CREATE MACRO unflagged(raw) AS regexp_replace(
    regexp_replace(
        folded(raw),
        '([\d%])(?:\s*(?:hh?|ll?|hi|lo|high|low|crit(?:ical)?|abn(?:ormal)?|panic|[*!↑↓▲▼])'
        || '|\s+(?:aa?|c[hl]?|n)'
        || '|\s*[(\[](?:[hlacn*!↑↓]{1,3}|hi|lo|high|low|crit(?:ical)?|abn(?:ormal)?)[)\]])+$',
        '\1'
    ),
    '^(?:(?:hh?|ll?)\s+|(?:[*!↑↓▲▼]+|[(\[](?:hh?|ll?)[)\]])\s*)([<>-]?\d)', '\1'
);

-- Leaves the sign, digits and marks of a number: no flag, comparator, % or spaced thousands.
CREATE MACRO bare_number(raw) AS regexp_replace(
    regexp_replace(
        replace(unflagged(raw), '−', '-'),
        '^(?:[<>]=?|[≤≥'']|(?:less|greater) than|=")\s*|\s*[%"]$', '', 'g'
    ),
    '[ ''’\x{a0}\x{202f}\x{2009}](\d{3})', '\1', 'g'
);

-- The decimal mark that a bare number shows: '?' for 1,234 and 1.234, which could have either.
CREATE MACRO decimal_mark(bare) AS CASE
    WHEN regexp_full_match(bare, '[+-]?\d+(e[+-]?\d+)?') THEN ''
    WHEN regexp_full_match(bare, '[+-]?[1-9]\d{0,2}[.,]\d{3}') THEN '?'
    WHEN regexp_full_match(bare, '[+-]?\d*\.\d*(e[+-]?\d+)?') AND bare != '.' THEN '.'
    WHEN regexp_full_match(bare, '[+-]?\d*,\d+(e[+-]?\d+)?') THEN ','
    WHEN regexp_full_match(bare, '[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?') THEN '.'
    WHEN regexp_full_match(bare, '[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?') THEN ','
END;

CREATE MACRO read_bare(bare, mark) AS try_cast(
    list_extract(
        [bare, replace(bare, ',', ''), replace(replace(bare, '.', ''), ',', '.')],
        list_position(['', '.', ','], replace(decimal_mark(bare), '?', mark))
    ) AS DOUBLE
);

CREATE MACRO is_plain_number(raw) AS regexp_full_match(cast(raw AS VARCHAR), '-?\d+(\.\d+)?');

-- NULL unless the text is a number. `mark` settles only numbers that could be read two ways.
CREATE MACRO to_number(raw, mark) AS if(
    mark = '.' AND is_plain_number(raw),
    try_cast(raw AS DOUBLE),
    read_bare(bare_number(raw), mark)
);

-- "> 89" and "90+" hide an age of 90 or more.
CREATE MACRO to_age(raw, mark) AS if(
    regexp_full_match(tidy(raw), '> ?89|(>=?|≥) ?90|90 ?\+'), 90, to_number(raw, mark)
);

CREATE MACRO has_utc_offset(raw) AS
regexp_matches(folded(raw), ':\d\d(\.\d+)? ?(z|utc|[+-]\d\d(:?\d\d)?)$');

-- Rewrites a time for strptime: single spaces between fields, and always a time of day.
CREATE MACRO spaced_time(raw) AS regexp_replace(
    trim(regexp_replace(
        regexp_replace(
            regexp_replace(
                regexp_replace(folded(raw), '^(\d\d?)([a-z]{3})(\d{4}):?', '\1 \2 \3 '),
                '^(\d{4})(\d\d)(\d\d)(?:t| |$)', '\1 \2 \3 '
            ),
            '(\d)(?:t(\d)|(?:st|nd|rd|th)\b|([ap]m)$)', '\1 \2\3', 'g'
        ),
        '[-/.,\s\x{a0}\x{202f}]+', ' ', 'g'
    )),
    '^([^:]+)$', '\1 0:00'
);

-- Casting to TIMESTAMP would discard a UTC offset, so those times are converted to UTC.
CREATE MACRO to_time(raw, formats) AS CASE
    WHEN regexp_full_match(cast(raw AS VARCHAR), '\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:[\d.]+)?)?')
        THEN try_cast(raw AS TIMESTAMP)
    WHEN has_utc_offset(raw)
        THEN make_timestamp(epoch_us(try_cast(
            regexp_replace(upper(tidy(raw)), '([ T]\d\d:\d\d)(Z|[+-]| )', '\1:00\2') AS TIMESTAMPTZ
        )))
    ELSE try_strptime(spaced_time(raw), formats)
END;

-- Sources that count minutes from admission are placed on a clock that starts there.
CREATE MACRO minutes_in(minutes) AS make_timestamp(cast(minutes AS BIGINT) * 60000000);

-- In days first: date_diff counts boundaries crossed, and a shifted age of 300 must not overflow.
CREATE MACRO years_between(earlier, later) AS (epoch(later) - epoch(earlier)) / 86400 / 365.25;

-- A birth at the very start of a year is how a year alone is written, so the age is in whole years.
CREATE MACRO age_at(birth, moment) AS
if(birth = date_trunc('year', birth), year(moment) - year(birth), years_between(birth, moment));

-- Stops the run, with a message that reaches the user as it is.
CREATE MACRO refuse(message) AS error('Refused: ' || message);

-- An ISO time or date, or YYYYMMDD. 01-02-24 would cast too, to the year 1.
CREATE MACRO to_stamp(raw, place) AS CASE
    WHEN raw IS NULL OR typeof(raw) IN ('DATE', 'TIMESTAMP') THEN try_cast(raw AS TIMESTAMP)
    WHEN try_cast(raw AS TIMESTAMP) >= TIMESTAMP '0100-01-01' THEN try_cast(raw AS TIMESTAMP)
    WHEN tidy(raw) IS NOT NULL
        THEN coalesce(
            if(len(tidy(raw)) = 8, try_strptime(tidy(raw), '%Y%m%d'), NULL),
            refuse(place || ' holds ' || tidy(raw) || '. Write dates as 2024-01-31 14:30:00')
        )
END;

-- The time, unless it is absent or a placeholder that is days from the date.
CREATE MACRO moment(stamp, dated) AS
if(abs(epoch_us(stamp) - epoch_us(dated)) > 2 * 86400000000, dated, coalesce(stamp, dated));

-- A long id that went through a spreadsheet or a floating-point column has lost its last digits.
CREATE MACRO is_rounded(raw) AS CASE typeof(raw)
    WHEN 'DOUBLE' THEN abs(cast(raw AS DOUBLE)) > pow(2, 53)
    WHEN 'VARCHAR' THEN contains(cast(raw AS VARCHAR), '+') AND abs(cast(raw AS DOUBLE)) >= 1e11
END;

CREATE MACRO exact_id(raw, place) AS if(
    is_rounded(raw),
    refuse(place || ' holds rounded ids, such as 1.23E+18. Export them again as whole numbers'),
    cast(raw AS BIGINT)
);

CREATE MACRO id_if_exact(raw) AS if(try(is_rounded(raw)), NULL, try_cast(raw AS BIGINT));

CREATE MACRO log_of(number) AS if(number > 0 AND isfinite(number), ln(abs(number)), NULL);

CREATE MACRO is_venous(specimen) AS regexp_matches(folded(specimen), '^(ven|mix|central)');

CREATE MACRO is_midnight(moment) AS epoch_us(moment) % 86400000000 = 0;

CREATE MACRO end_of_day(moment) AS date_trunc('day', moment) + INTERVAL 86399 SECOND;

-- An end at midnight means just that day if the start is at midnight too, or later that day.
CREATE MACRO stay_end(intime, outtime, is_date) AS if(
    is_midnight(outtime) AND (is_date OR is_midnight(intime) OR outtime < intime),
    end_of_day(outtime),
    outtime
);

-- Only an ICU stay is compared to the minute: a discharge is often stamped before the death.
CREATE MACRO died_by(death, moment) AS
death <= if(getvariable('unit') = 'icu_stay', moment, end_of_day(moment));
