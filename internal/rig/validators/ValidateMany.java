import com.pixelmed.validate.DicomSRValidator;

/** Validates many reports in one run, which PixelMed's own command cannot. */
final class ValidateMany {
    private ValidateMany() {}

    /** Prints each file's findings, followed by a form feed. */
    public static void main(String[] files) throws Exception {
        DicomSRValidator validator = new DicomSRValidator();
        for (String file : files) {
            System.out.print(validator.validate(file) + "\f");
        }
    }
}
