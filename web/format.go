package web

import (
	"cmp"
	"fmt"
	"html/template"
	"math"
	"strconv"
	"strings"
	"time"

	"carepacs/core/decision"
)

// formats are the functions that templates may call.
func formats() template.FuncMap {
	return template.FuncMap{
		"interval": drawInterval, "answer": drawAnswer, "ratio": ratioText, "percent": percentText, "volume": volumeText, "count": countText,
		"person": personText, "people": peopleText, "date": dateText, "time": timeText, "moment": momentText, "since": sinceText, "duration": durationText,
		"sentence": sentence, "capital": capital, "hash": hashText,
	}
}

const absent = "–"

func ratioText(value float64, thresholds []float64) string {
	return decision.Figure(3, thresholds, value)
}

func percentText(share float64) string {
	return strconv.FormatFloat(math.Round(share*1e4)/100, 'f', -1, 64) + "%"
}

func volumeText(ml *float64) string {
	switch {
	case ml == nil:
		return absent
	case *ml > 0 && *ml < 0.005:
		return "<0.01 mL"
	case *ml < 10:
		return fmt.Sprintf("%.2f mL", *ml)
	}
	return fmt.Sprintf("%.1f mL", *ml)
}

// countText groups a whole number's digits in threes.
func countText(n any) string {
	text := fmt.Sprint(n)
	for at := len(text) - 3; at > 0; at -= 3 {
		text = text[:at] + "," + text[at:]
	}
	return text
}

// personText writes a DICOM person name (PS3.5 §6.2.1) as "Family, Prefix Given Middle Suffix",
// with its ideographic and phonetic forms after it.
func personText(name string) string {
	var forms []string
	for group := range strings.SplitSeq(name, "=") {
		parts := append(strings.SplitN(group, "^", 5), "", "", "", "")
		family := strings.TrimSpace(parts[0])
		rest := strings.Join(strings.Fields(strings.Join([]string{parts[3], parts[1], parts[2], parts[4]}, " ")), " ")
		if family != "" && rest != "" {
			family += ", "
		}
		if family+rest != "" {
			forms = append(forms, family+rest)
		}
	}
	return strings.Join(forms, " · ")
}

// dateText writes a DICOM date so that day and month cannot be confused.
func dateText(da string) string {
	if day, err := time.Parse("20060102", da); err == nil {
		return day.Format("2 Jan 2006")
	}
	return cmp.Or(da, absent)
}

func timeText(t time.Time) string { return t.Local().Format("2 Jan 2006, 15:04 MST") }

// momentText has the seconds too, which put a log's entries in order.
func momentText(t time.Time) string { return t.Local().Format("2 Jan 2006, 15:04:05 MST") }

func sinceText(t time.Time) string { return durationText(time.Since(t)) }

func durationText(d time.Duration) string {
	switch minutes := int(d.Minutes()); {
	case minutes < 1:
		return "<1 min"
	case minutes < 60:
		return fmt.Sprintf("%d min", minutes)
	case minutes < 48*60:
		return fmt.Sprintf("%d h", minutes/60)
	default:
		return fmt.Sprintf("%d days", minutes/(24*60))
	}
}

func capital(word any) string { return strings.TrimSuffix(sentence(fmt.Sprint(word)), ".") }

// hashText keeps enough of "sha256:…" to tell files apart by eye.
func hashText(hash string) string { return hash[:min(len(hash), len("sha256:")+12)] }
